"""A checked certificate as mathematics."""

from collections.abc import Sequence
from itertools import islice

from flint import fmpq

from certify.checker import Verified
from certify.checker.identities import less_terms
from certify.checker.remainders import Target
from certify.checker.trees import Region, constraints_of, pointed, relieved, walk
from certify.model.domains import generators
from certify.model.linalg import stack, submatrix
from certify.model.numbers import ONE, ZERO, Matrix, Scalar
from certify.model.proofs import Branch, Empty, Identity, Squares, Tight, Tree
from certify.model.quadratic import constant_form, parts, times
from certify.model.questions import Copositive, MatrixQuestion, Membership, Optimum
from certify.report import theorem, words
from certify.report.covers import explain_cover
from certify.report.decimals import decimal
from certify.report.document import (
    Document,
    Math,
    Paragraph,
    long_integers,
    matrix_rows,
    numeral,
    sign,
    tuple_of,
)
from certify.report.formulas import (
    AT_LEAST_ZERO,
    SQUARED,
    TRANSPOSED,
    Notation,
    Term,
    bracketed,
    compact,
    form_of,
    listed,
    product_of,
    sum_of,
)
from certify.report.names import title, unproved
from certify.report.summary import DUAL_WORDS
from certify.report.terms import (
    left_by_identity,
    left_by_squares,
    nonnegative_quadratic,
    psd_matrix,
)

_MOST_TERMS, _MOST_CASES = 120, 40
_LONG_BITS = 60  # squares with longer numbers are typeset as the matrix that they factor
_EQUALS = sign("=")


def _minors(S: Matrix, squares: Squares) -> list[fmpq]:
    """Leading principal minors of the nonzero rows, if they prove it more briefly."""
    longest = max(
        (w.height_bits() + 2 * max(map(abs, g), default=0).bit_length() for w, g in squares.terms),
        default=0,
    )
    live = [i for i, row in enumerate(S) if any(row)] if longest > _LONG_BITS else []
    minors = [stack(submatrix(S, live[: k + 1])).det() for k in range(len(live))]
    return minors if all(t > 0 for t in minors) else []


def _rounded(value: fmpq) -> list[Math]:
    mantissa, _, power = decimal(value, 3).partition("e")
    return [Math("", rf"{{\approx}}{mantissa}" + (rf" \cdot 10^{{{int(power)}}}" if power else ""))]


class _Writer(Notation):
    def __init__(self, verified: Verified, typeset: bool) -> None:
        instance, verdict = verified.certificate.instance, verified.certificate.verdict
        super().__init__(instance)
        self.verified, self.evidence = verified, verified.certificate.evidence
        self.question, self.typeset = instance.question, typeset
        heading = f"{title(instance.name)}: {verdict}" if instance.name else verdict
        self.out = Document(
            heading, words.claim(verified, spelt=False), unproved(instance.description)
        )

    def point(self, x: Sequence[Scalar]) -> None:
        if self.named:
            self.out.show(*[[s, sign("="), numeral(t)] for s, t in zip(self.symbols, x)])
        else:
            self.out.show([self.own("x").then(_EQUALS), *tuple_of(x)])

    def squares(self, squares: Squares, rest: Matrix) -> list[Term]:
        """The squares, and the remainder if there is one."""
        letter = "u" if squares.centre or squares.widths else ""
        terms: list[Term] = []
        for weight, g in squares.terms:
            *most, last = self.factor(g, letter) if any(g[1:]) else [sign("")]
            constant = weight * sum(t * t for t in g)
            terms.append((weight, [*most, last.then(SQUARED, "")]) if last.text else (constant, []))
        if any(map(any, rest)):
            terms.append((1, bracketed(self.polynomial(rest, letter))))
        return terms

    def squares_notes(self, squares: Squares, rest: Matrix) -> None:
        if squares.centre or squares.widths:
            self.out.say("Here")
            for i, x in enumerate(self.symbols):
                centre = squares.centre[i] if squares.centre else ZERO
                width = squares.widths[i] if squares.widths else ONE
                terms = [(1 / width, [x]), (-centre / width, [])]
                self.out.show([self.own("u", i + 1), sign("="), *sum_of(t for t in terms if t[0])])
        if any(map(any, rest)):
            self.out.say("The last bracket has a diagonally dominant matrix, so it is nonnegative.")

    def identity(self, q: Matrix, leaf: Identity, region: Region, name: Math) -> None:
        above, level, *_ = region
        counts = len(leaf.products), len(leaf.triangles), len(leaf.squares.terms)
        if self.large or sum(counts) + len(leaf.integers) > _MOST_TERMS:
            self.out.say(
                "{} is a sum of {:,} products, {:,} triangle inequalities, {:,} squares".format(
                    name.text, *counts
                )
                + f", {len(leaf.integers):,} products of consecutive integers" * bool(leaf.integers)
                + ", multiples of equations" * bool(leaf.multiples)
                + (
                    f", a copositive form ({len(leaf.cover.vectors):,} vectors)"
                    if leaf.cover
                    else ""
                )
                + " and a diagonally dominant form. The certificate lists them."
            )
            return
        terms: list[Term] = [
            (m, product_of(*[self.factor(above[i]) for i in factors]))
            for m, factors in leaf.products
        ]
        for m, *sides in leaf.triangles:
            halves = [
                product_of(*[self.factor(above[int(i) ^ flip]) for i in sides]) for flip in (0, 1)
            ]
            terms.append((m, compact(bracketed(sum_of((1, half) for half in halves)))))
        terms += [(1, product_of(self.factor(level[k]), self.factor(g))) for k, g in leaf.multiples]
        for m, constant, entries in leaf.integers:
            slope = [sum(t for j, t in entries if j == i) for i in range(1, len(q))]
            terms.append((m, product_of(*[self.factor([constant - k, *slope]) for k in (0, 1)])))
        terms += [(m, bracketed(self.polynomial(region.cuts[k]))) for m, k in leaf.cuts]
        g, M = self.own("g"), self.own("M")
        terms += [(1, [form_of(g, M)])] if leaf.cover else []
        S = less_terms(Target(q), leaf, *region).remainder(range(len(q))).whole()
        rest, left = left_by_identity(q, leaf, region), sum_of([(leaf.scale, [name])])
        if self.typeset and (minors := _minors(S, leaf.squares)):
            self.out.show(
                [*left, _EQUALS, *sum_of([*terms, (1, [form_of(self.own("z"), self.own("S"))])])]
            )
            self.out.say("with ", self.extended(), " and")
            self.out.show(*matrix_rows(self.letter("S"), S))
            self.definite(self.own("S"), minors)
        else:
            self.out.show([*left, _EQUALS, *sum_of(terms + self.squares(leaf.squares, rest))])
            self.squares_notes(leaf.squares, rest)
        if leaf.triangles:
            self.out.say("A sum of two cubic products is a triangle inequality; its cubes cancel.")
        if leaf.integers:
            self.out.say("A product of two consecutive integers is nonnegative.")
        if cover := leaf.cover:
            self.out.say("Here")
            forms = listed(self.affine(above[i]) for i in cover.inequalities)
            self.out.show([g.then(_EQUALS), *bracketed(forms)], *matrix_rows(M.text, cover.matrix))
            explain_cover(self.out, self, cover, M, range(1, len(cover.matrix) + 1))

    def extended(self) -> Math:
        return self.own("z").then(_EQUALS).then(sign("(1,")).then(self.own("x")).then(sign(")"), "")

    def definite(self, name: Math, minors: list[fmpq]) -> None:
        self.out.say(
            name,
            " is PSD, as its nonzero rows have positive leading principal minors:",
        )
        self.out.show(listed(map(_rounded, minors)))

    def reductions(self, q: Matrix, tree: Tree, root: Region) -> tuple[Matrix, Region]:
        name, q = self.letter("q"), relieved(q, tree.slack, root)
        own, region = pointed(q, tree, root)
        if tree.slack:
            self.out.say(
                f"At integer points the values of {name} lie on a lattice, which has no point from "
                f"-{tree.slack} up to 0. So {tree.slack} may be added to it, and from here on is."
            )
            if not self.large:
                self.out.show([self.own("q"), sign("="), *self.polynomial(q)])
        if tree.lines:
            self.out.say(
                f"The domain holds whole lines, along which {name} is constant or strictly convex. "
                "So it is enough to look where"
            )
            added = pointed(q, tree._replace(cone=None), root)[1].equations[len(root.equations) :]
            self.out.show(*[[*self.affine(h), sign("= 0")] for h in added])
        if tree.cone is not None:
            t = self.own("t")
            self.symbols = [t, *self.symbols]
            self.out.say(
                f"Homogenise {name} and the constraints by a variable {t.text} ≥ 0, which keeps "
                f"their signs, and scale each point so that"
            )
            self.out.show([*self.affine(region.equations[-1]), sign("= 0")])
            if not self.large:
                self.out.say("From here on,")
                self.out.show([self.own("q"), sign("="), *self.polynomial(own)])
        return own, region

    def tree(self, q: Matrix, tree: Tree, pieces: list[Matrix]) -> None:
        root = constraints_of(self.question.domain, pieces, tree, self.question.relaxation)
        outer = self.symbols
        q, root = self.reductions(q, tree, root)
        leaves = sum(isinstance(node, Identity | Empty) for node in tree.nodes)
        if any(isinstance(node, Branch) for node in tree.nodes):
            self.out.say(
                "Take a minimiser of ",
                self.own("q"),
                " with the most tight constraints. Along each "
                "branching direction it is at a constraint, or stationary and strictly convex.",
            )
        if tree.tight or any(isinstance(node, Tight) for node in tree.nodes):
            self.out.say("Inequalities of which a positive combination is zero are equations.")
        cases = ((n, case) for n, case in walk(q, tree, root) if isinstance(n, Identity | Empty))
        for k, (leaf, case) in enumerate(islice(cases, _MOST_CASES), 1):
            if leaves > 1:
                signs, zeros = (mine[len(given) :] for mine, given in zip(case[:2], root[:2]))
                self.out.say(f"Case {k} of {leaves}" + ("." if self.large else ", where"))
                for forms, relation in ((signs, AT_LEAST_ZERO), (zeros, sign("= 0"))):
                    self.out.show(*[[*self.affine(g), relation] for g in forms if not self.large])
            if isinstance(leaf, Empty):
                self.out.say("There is no such point, as these terms would be nonnegative:")
                self.identity(constant_form(-ONE, len(q) - 1), leaf.identity, case, sign("(-1)"))
            else:
                self.identity(q, leaf, case, self.own("q"))
        self.symbols = outer
        if leaves > _MOST_CASES:
            self.out.say(f"The other {leaves - _MOST_CASES:,} cases are in the certificate.")

    def is_plain_cover(self, tree: Tree) -> bool:
        """The cover is of the matrix itself, so no identity need be shown."""
        leaf = tree.nodes[0]
        if not (
            isinstance(self.question, Copositive) and isinstance(leaf, Identity) and leaf.cover
        ):
            return False
        A, order = self.evidence.nearby or self.question.A, leaf.cover.inequalities
        if (
            sorted(order) != list(range(len(A)))
            or times(submatrix(A, order), leaf.scale) != leaf.cover.matrix
        ):
            return False
        name = self.own("B" if self.evidence.nearby else "A")
        explain_cover(self.out, self, leaf.cover, name, [i + 1 for i in order])
        return True

    def nonnegative(self, meaning: str) -> None:
        trees, pieces = self.evidence.nonnegative or (), generators(self.question.domain)
        name, q = self.own("q"), nonnegative_quadratic(self.verified)
        if not self.evidence.cut and self.is_plain_cover(trees[0]):
            return
        self.out.say("Let ", name, f" be {meaning}" + ("." if self.large else ":"))
        if not self.large:
            self.out.show([name, _EQUALS, *self.polynomial(q)])
        where = "the relaxation, term by term" if self.question.relaxation else "the domain"
        where = "the standard simplex" if isinstance(self.question, MatrixQuestion) else where
        self.out.say(
            "Then ",
            name.then(AT_LEAST_ZERO),
            f" on {where}: each term below is nonnegative there, as a square, "
            "a product of constraints or a multiple of an equation, or for the reason given.",
        )
        for k, tree in enumerate(trees[:_MOST_CASES]):
            if len(trees) > 1:
                self.out.say(f"On simplex {k + 1} of {len(trees)}:")
            self.tree(q, tree, pieces if len(trees) == 1 else [pieces[k]])
        if len(trees) > _MOST_CASES:
            self.out.say("The other simplices are in the certificate.")

    def atoms(self) -> None:
        atoms = self.evidence.atoms or ()
        w, p, x, X = map(self.own, "wpxX")
        outer = w.then(p).then(p).then(TRANSPOSED, "")
        near = self.verified.distance is not None
        if isinstance(self.question, MatrixQuestion):
            subject = "A matrix that near" if near else "The matrix"
            self.out.say(
                f"{subject} is the sum of ",
                outer,
                " over these ",
                w.then(sign("> 0")),
                " and ",
                p.then(AT_LEAST_ZERO),
                ":",
            )
        else:
            result = ("a point that near",) if near else (x, " and ", X)
            self.out.say(
                "These points ",
                p,
                " lie in the domain, their weights ",
                w,
                " sum to 1, and the sums of ",
                w.then(p),
                " and of ",
                outer,
                " are ",
                *result,
                ":",
            )
        for k, atom in enumerate(islice(atoms, _MOST_TERMS), 1):
            weight = self.own("w", k).then(sign("=")).then(numeral(atom.weight))
            pieces = [weight.then(sign(",", r",\quad"), ""), self.own("p", k).then(sign("="))]
            self.out.show([*pieces, *tuple_of(atom.point)])
        if len(atoms) > _MOST_TERMS:
            self.out.say(f"The other {len(atoms) - _MOST_TERMS:,} atoms are in the certificate.")

    def semidefinite(self, name: Math, M: Matrix, psd: Squares, is_moments: bool) -> None:
        if self.typeset and (minors := _minors(M, psd)):
            return self.definite(name, minors)
        z, outer = self.own("z"), self.symbols
        if is_moments:
            self.out.say(
                name, " is PSD, because as a form in ", self.extended(), " it is nonnegative:"
            )
        else:
            self.symbols = outer[1:]
            vector = compact(
                [z, _EQUALS, *bracketed(listed([s] for s in (sign("1"), *self.symbols)))]
            )
            self.out.say(
                name,
                " is PSD, because its form is nonnegative at every ",
                *vector,
                ", and so everywhere:",
            )
        rest = left_by_squares(M, psd)
        self.out.show([form_of(z, name), _EQUALS, *sum_of(self.squares(psd, rest))])
        self.squares_notes(psd, rest)
        self.symbols = outer
        return None

    def relaxed(self, letter: str, M: Matrix, psd: Squares, what: str) -> None:
        name, relaxation = self.own(letter), self.question.relaxation
        if self.large:
            return self.out.say("The certificate has ", name, f", {what}.")
        self.out.say("This ", name, f" is {what}. Its linear constraints hold by substitution.")
        self.out.show(*matrix_rows(name.text, M))
        return self.semidefinite(name, M, psd, True) if relaxation and relaxation.psd else None

    def in_cone(self, question: MatrixQuestion) -> None:
        """The matrix that is shown to be in a cone: the given one, one near it, or a separator."""
        evidence, P = self.evidence, psd_matrix(self.verified)
        name = self.own("Q" if evidence.cut else "B" if evidence.nearby else "A")
        if self.large:
            return self.out.say(
                "The certificate has the matrices that show it, with their squares."
            )
        if evidence.nearby or (evidence.cut and P):
            what = f"is {DUAL_WORDS[question.cone]}" if evidence.cut else "is that near"
            self.out.say(f"This matrix {what}:")
            self.out.show(*matrix_rows(name.text, evidence.nearby or parts(evidence.cut or ())[0]))
        if evidence.entrywise:
            self.out.say(
                "Write ",
                name.then(_EQUALS).then(self.own("P")).then(sign("+")).then(self.own("N")),
                " with",
            )
            self.out.show(*matrix_rows(self.letter("N"), evidence.entrywise))
            name = self.own("P")
        return (
            None
            if P is None or evidence.psd is None
            else self.semidefinite(name, P, evidence.psd, False)
        )

    def data(self) -> None:
        question = self.question
        if isinstance(question, Membership) and not words.is_split(question.Y):
            self.out.show(*matrix_rows(self.letter("Y"), question.Y))
        elif isinstance(question, Membership):
            self.point(question.Y[0][1:])
            self.out.show(*matrix_rows(self.letter("X"), [row[1:] for row in question.Y[1:]]))
        elif isinstance(question, MatrixQuestion):
            self.out.show(*matrix_rows(self.letter("A"), question.A))
        else:
            self.out.show([self.own("f"), _EQUALS, *self.polynomial(question.f)])
        if self.named:
            self.out.say("Vectors and matrices are in the order")
            self.out.show([self.own("x"), _EQUALS, *bracketed(listed([s] for s in self.symbols))])

    def statement(self) -> None:
        out, instance = self.out, self.verified.certificate.instance
        if not self.large:
            self.data()
        out.data, out.blocks = out.blocks, []
        opening = Paragraph("Take the certificate's data." if self.large else "Let")
        setting = theorem.setting(instance, self)
        joined = bool(setting) and not isinstance(setting[-1], Paragraph) and not self.large
        out.theorem = [
            *setting,
            *[opening] * (not joined or bool(self.question.relaxation)),
            *out.data,
        ]
        out.theorem += theorem.conclusion(self.verified, self)
        out.theorem += [Paragraph(warning)] if (warning := words.warning(self.verified)) else []

    def witness(self) -> None:
        question, evidence = self.question, self.evidence
        if evidence.atoms is not None:
            self.atoms()
        if isinstance(question, MatrixQuestion) and (evidence.psd is not None or evidence.nearby):
            self.in_cone(question)
        elif evidence.psd is not None:
            self.relaxed(
                "Y",
                evidence.moments or getattr(question, "Y", ()),
                evidence.psd,
                "a point of the relaxation",
            )
        if evidence.point:
            self.out.say("This point lies in the domain:")
            self.point(evidence.point.point)
        if evidence.point or evidence.moments:
            self.out.say(
                "There the quadratic has the value ", numeral(self.verified.value or ZERO), "."
            )
        if evidence.point and getattr(question, "tolerance", None):
            self.out.say("It stays negative when each entry of the matrix rises by the tolerance.")
        if evidence.ray:
            self.out.say("The domain holds the ray from there, along which it goes to infinity:")
            self.out.show([self.own("d"), _EQUALS, *tuple_of(evidence.ray)])
        if evidence.direction and evidence.direction_psd is not None:
            what = "a direction that stays in the relaxation, along which it goes to infinity"
            self.relaxed("D", evidence.direction, evidence.direction_psd, what)

    def write(self) -> Document:
        question, evidence = self.question, self.evidence
        self.statement()
        self.witness()
        if self.verified.certificate.verdict == "infeasible":
            self.nonnegative("a negative constant")
            self.out.say("So there is no point.")
        elif evidence.nonnegative and isinstance(question, Optimum):
            order = ("bound", "objective") if question.maximize else ("objective", "bound")
            self.nonnegative("the {} less the {}".format(*order))
        elif evidence.nonnegative:
            self.nonnegative("the cut" if evidence.cut else "the quadratic")
        if evidence.cut:
            self.conclusion(self.verified.value or ZERO)
        elif self.verified.certificate.verdict == "non-member" and not evidence.point:
            start = " that starts with 1" * isinstance(question, Membership)
            self.out.say(f"No symmetric matrix{start} is within the tolerance of it.")
        return self.out

    def conclusion(self, value: fmpq) -> None:
        if isinstance(self.question, MatrixQuestion):
            self.out.say(
                f"A {DUAL_WORDS[self.question.cone]} matrix has a nonnegative inner product with "
                "each member of the cone, but with ",
                self.own("A"),
                " this one has",
            )
        else:
            Y: Matrix = getattr(self.question, "Y", ())
            mended = tuple(zip(*Y)) != Y or Y[0][0] != ONE
            point = "the given point" + ", made symmetric and to start with 1," * mended
            self.out.say(
                "But with second moments in place of the products, ",
                self.own("q"),
                f" at {point} is",
            )
        self.out.show([numeral(value), sign("< 0")])
        if getattr(self.question, "tolerance", None):
            self.out.say("It is negative at every such matrix within the tolerance.")


def explain(verified: Verified, format: str) -> str:
    with long_integers():
        return _Writer(verified, format != "text").write().render(format)
