"""A checked certificate as mathematics."""

from collections.abc import Iterable, Sequence
from itertools import islice

from flint import fmpq

from certify.checker import Verified
from certify.checker.relaxations import rlt_products
from certify.checker.trees import Region, constraints_of, pointed, relieved, walk
from certify.model.domains import generators
from certify.model.numbers import ONE, ZERO, Matrix, Scalar
from certify.model.proofs import Branch, Empty, Identity, Squares, Tight, Tree
from certify.model.quadratic import constant_form, form
from certify.model.questions import CompletelyPositive, Copositive, Inequality, Membership, Optimum
from certify.report import words
from certify.report.document import (
    Document,
    Math,
    long_integers,
    matrix_rows,
    numeral,
    sign,
    symbol,
    tuple_of,
)
from certify.report.names import Letters, names_of, title, unproved
from certify.report.terms import left_by_identity, left_by_squares

_MOST_TERMS, _MOST_CASES, _MOST_VARIABLES = 120, 40, 12
_SQUARED, _TRANSPOSED = Math("^2", "^2"), Math("'", r"^\top")

Term = tuple[Scalar, list[Math]]  # a coefficient times a formula


def _sum(terms: Iterable[Term]) -> list[Math]:
    pieces: list[Math] = []
    for coefficient, body in terms:
        head = [] if body and abs(coefficient) == 1 else [numeral(abs(fmpq(coefficient)))]
        first, *rest = [head[0].times(body[0]), *body[1:]] if head and body else head + body
        if pieces or coefficient < 0:
            first = sign("-" if coefficient < 0 else "+").then(first, " " if pieces else "")
        pieces += [first, *rest]
    return pieces or [sign("0")]


def _bracketed(pieces: list[Math]) -> list[Math]:
    pieces = [sign("(").then(pieces[0], ""), *pieces[1:]]
    return [*pieces[:-1], pieces[-1].then(sign(")"), "")]


def _product(*factors: list[Math]) -> list[Math]:
    pieces: list[Math] = []
    for first, *rest in factors:
        pieces = [*pieces[:-1], pieces[-1].times(first), *rest] if pieces else [first, *rest]
    return pieces


def _compact(pieces: list[Math]) -> list[Math]:
    """As one piece, if it is short enough never to need a line break."""
    whole = Math(" ".join(p.text for p in pieces), " ".join(p.latex for p in pieces))
    return [whole] if len(whole.text) < 60 else pieces


class _Writer:
    def __init__(self, verified: Verified) -> None:
        self.verified, self.evidence = verified, verified.certificate.evidence
        instance = verified.certificate.instance
        self.question, verdict = instance.question, verified.certificate.verdict
        self.out = Document(f"{title(instance.name)}: {verdict}" if instance.name else verdict)
        self.out.say(f"Claim. {words.claim(verified, spelt=False)}")
        if instance.description:
            self.out.say(unproved(instance.description))
        self.symbols, self.letter = (
            list(map(symbol, names_of(instance))),
            Letters(instance.variables),
        )
        self.named, self.large = bool(instance.variables), len(self.symbols) > _MOST_VARIABLES

    def own(self, letter: str, index: object = "") -> Math:
        return symbol(f"{self.letter(letter)}{index}")

    def variables(self, letter: str) -> list[Math]:
        count = len(self.symbols)
        return [self.own(letter, i) for i in range(1, count + 1)] if letter else self.symbols

    def point(self, x: Sequence[Scalar]) -> None:
        if self.named:
            self.out.show(*[[s, sign("="), numeral(t)] for s, t in zip(self.symbols, x)])
        else:
            self.out.show([sign("x ="), *tuple_of(x)])

    def affine(self, g: Sequence[Scalar], letter: str = "") -> list[Math]:
        terms: list[Term] = [(t, [s]) for t, s in zip(g[1:], self.variables(letter)) if t]
        terms += [(g[0], [])] if g and g[0] else []
        return _sum(sorted(terms, key=lambda term: term[0] < 0))

    def factor(self, g: Sequence[Scalar], letter: str = "") -> list[Math]:
        alone = not g[0] and [t for t in g if t] == [1]
        return self.affine(g, letter) if alone else _compact(_bracketed(self.affine(g, letter)))

    def polynomial(self, q: Matrix, letter: str = "") -> list[Math]:
        z = [sign(""), *self.variables(letter)]
        return _sum(
            (t, [z[i].then(_SQUARED, "") if i == j else z[i].times(z[j]) if i else z[j]] * bool(j))
            for t, i, j in words.monomials(q)
        )

    def squares(self, squares: Squares, rest: Matrix) -> list[Term]:
        """The squares, and the remainder if there is one."""
        letter = "u" if squares.centre or squares.widths else ""
        terms: list[Term] = []
        for weight, g in squares.terms:
            *most, last = self.factor(g, letter) if any(g[1:]) else [sign("")]
            constant = weight * sum(t * t for t in g)
            terms.append(
                (weight, [*most, last.then(_SQUARED, "")]) if last.text else (constant, [])
            )
        if any(map(any, rest)):
            terms.append((1, _bracketed(self.polynomial(rest, letter))))
        return terms

    def squares_notes(self, squares: Squares, rest: Matrix) -> None:
        if squares.centre or squares.widths:
            self.out.say("Here")
            for i, x in enumerate(self.symbols):
                centre = squares.centre[i] if squares.centre else ZERO
                width = squares.widths[i] if squares.widths else ONE
                terms = [(1 / width, [x]), (-centre / width, [])]
                self.out.show([self.own("u", i + 1), sign("="), *_sum(t for t in terms if t[0])])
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
            (m, _product(*[self.factor(above[i]) for i in factors])) for m, factors in leaf.products
        ]
        for m, *sides in leaf.triangles:
            halves = [
                _product(*[self.factor(above[int(i) ^ flip]) for i in sides]) for flip in (0, 1)
            ]
            terms.append((m, _compact(_bracketed(_sum((1, half) for half in halves)))))
        terms += [(1, _product(self.factor(level[k]), self.factor(g))) for k, g in leaf.multiples]
        for m, constant, entries in leaf.integers:
            slope = [sum(t for j, t in entries if j == i) for i in range(1, len(q))]
            terms.append((m, _product(*[self.factor([constant - k, *slope]) for k in (0, 1)])))
        if leaf.cover:
            g, M = self.own("g"), self.own("M")
            terms.append((1, [g.then(_TRANSPOSED, "").then(M, "").then(g, "")]))
        rest = left_by_identity(q, leaf, region)
        left = _sum([(leaf.scale, [name])])
        self.out.show([*left, sign("="), *_sum(terms + self.squares(leaf.squares, rest))])
        self.squares_notes(leaf.squares, rest)
        if leaf.integers:
            self.out.say("A product of two consecutive integers is nonnegative.")
        if leaf.cover:
            self.out.say(
                f"{M.text} is copositive: the certificate's {len(leaf.cover.vectors):,} vectors "
                "rule out every support of a smallest counterexample. Here"
            )
            for k, i in enumerate(leaf.cover.inequalities, 1):
                self.out.show([self.own("g", k), sign("="), *self.affine(above[i])])
            self.out.show(*matrix_rows(M.text, leaf.cover.matrix))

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
                f"Take a minimiser of {self.letter('q')} with the most tight constraints. Along "
                "each branching direction it is at a constraint, or stationary and strictly convex."
            )
        if tree.tight or any(isinstance(node, Tight) for node in tree.nodes):
            self.out.say("Inequalities of which a positive combination is zero are equations.")
        cases = ((n, case) for n, case in walk(q, tree, root) if isinstance(n, Identity | Empty))
        for k, (leaf, case) in enumerate(islice(cases, _MOST_CASES), 1):
            if leaves > 1:
                signs, zeros = (mine[len(given) :] for mine, given in zip(case[:2], root[:2]))
                self.out.say(f"Case {k} of {leaves}" + ("." if self.large else ", where"))
                for forms, relation in ((signs, Math("≥ 0", r"\ge 0")), (zeros, sign("= 0"))):
                    self.out.show(*[[*self.affine(g), relation] for g in forms if not self.large])
            if isinstance(leaf, Empty):
                self.out.say("There is no such point, as these terms would be nonnegative:")
                self.identity(constant_form(-ONE, len(q) - 1), leaf.identity, case, sign("(-1)"))
            else:
                self.identity(q, leaf, case, self.own("q"))
        self.symbols = outer
        if leaves > _MOST_CASES:
            self.out.say(f"The other {leaves - _MOST_CASES:,} cases are in the certificate.")

    def nonnegative(self, q: Matrix, meaning: str) -> None:
        trees, pieces = self.evidence.nonnegative or (), generators(self.question.domain)
        name = self.own("q")
        self.out.say(f"Let {name.text} be {meaning}" + ("." if self.large else ":"))
        if not self.large:
            self.out.show([name, sign("="), *self.polynomial(q)])
        where = "the relaxation, term by term" if self.question.relaxation else "the domain"
        self.out.say(
            f"Then {name.text} ≥ 0 on {where}: each term below is nonnegative there, as a square, "
            "a product of constraints or a multiple of an equation, or for the reason given."
        )
        for k, tree in enumerate(trees[:_MOST_CASES]):
            if len(trees) > 1:
                self.out.say(f"On simplex {k + 1} of {len(trees)}:")
            self.tree(q, tree, pieces if len(trees) == 1 else [pieces[k]])
        if len(trees) > _MOST_CASES:
            self.out.say("The other simplices are in the certificate.")

    def atoms(self) -> None:
        atoms = self.evidence.atoms or ()
        w, p, x, X = map(self.letter, "wpxX")
        if isinstance(self.question, CompletelyPositive):
            self.out.say(f"The matrix is the sum of {w} {p} {p}' over these {w} > 0 and {p} ≥ 0:")
        else:
            near = "a point that near" if self.verified.distance is not None else f"{x} and {X}"
            self.out.say(
                f"These points {p} lie in the domain, their weights {w} sum to 1, "
                f"and the sums of {w} {p} and of {w} {p} {p}' are {near}:"
            )
        for k, atom in enumerate(islice(atoms, _MOST_TERMS), 1):
            weight = self.own("w", k).then(sign("=")).then(numeral(atom.weight))
            pieces = [weight.then(sign(",", r",\quad"), ""), self.own("p", k).then(sign("="))]
            self.out.show([*pieces, *tuple_of(atom.point)])
        if len(atoms) > _MOST_TERMS:
            self.out.say(f"The other {len(atoms) - _MOST_TERMS:,} atoms are in the certificate.")

    def relaxed_point(self, Y: Matrix, psd: Squares) -> None:
        name, x, X, z = map(self.letter, "YxXz")
        self.out.say(f"This {name} = [1 {x}'; {x} {X}] satisfies the equations, RLT and PSD.")
        slacks = list(islice(rlt_products(self.question.domain, Y), 2 * _MOST_VARIABLES + 2))
        if self.large or len(slacks) < len(slacks[0]):
            self.out.say("It is too large to print, and is in the certificate.")
            return
        self.out.show(*matrix_rows(name, Y))
        self.out.say("The RLT slacks, the products of 1 and the inequalities, are nonnegative:")
        self.out.show(*matrix_rows(self.letter("S"), slacks))
        self.out.say(f"{name} is PSD, because as a form in {z} = (1, {x}) it is nonnegative:")
        rest = left_by_squares(Y, psd)
        left = symbol(z).then(_TRANSPOSED, "").then(symbol(name), "").then(symbol(z), "")
        self.out.show([left, sign("="), *_sum(self.squares(psd, rest))])
        self.squares_notes(psd, rest)

    def data(self) -> None:
        question = self.question
        if isinstance(question, Membership) and not words.is_split(question.Y):
            self.out.show(*matrix_rows(self.letter("Y"), question.Y))
        elif isinstance(question, Membership):
            self.point(question.Y[0][1:])
            self.out.show(*matrix_rows(self.letter("X"), [row[1:] for row in question.Y[1:]]))
        elif isinstance(question, CompletelyPositive | Copositive):
            self.out.show(*matrix_rows(self.letter("A"), question.A))
        else:
            self.out.show([self.own("f"), sign("="), *self.polynomial(question.f)])
        if self.named:
            listed = ", ".join(s.text for s in self.symbols)
            self.out.say(f"Vectors and matrices are in the order {self.letter('x')} = ({listed}).")

    def write(self) -> Document:
        question, evidence, value = self.question, self.evidence, self.verified.value or ZERO
        if not self.large:
            self.data()
        if evidence.atoms is not None:
            self.atoms()
        if evidence.psd is not None:
            self.relaxed_point(evidence.moments or getattr(question, "Y", ()), evidence.psd)
        if evidence.point:
            self.out.say("This point lies in the domain:")
            self.point(evidence.point.point)
        if evidence.point or evidence.moments:
            self.out.say("There the quadratic has the value")
            self.out.show([numeral(value)])
        if evidence.ray:
            self.out.say("The domain holds the ray from there, along which it goes to infinity:")
            self.out.show([self.own("d"), sign("="), *tuple_of(evidence.ray)])
        elif self.verified.certificate.verdict == "infeasible":
            self.nonnegative(constant_form(-ONE, question.domain.n), "a negative constant")
            self.out.say("So the domain has no point.")
        elif evidence.cut:
            self.nonnegative(evidence.cut, "the cut")
            self.conclusion(value)
        elif isinstance(question, Optimum):
            meaning = (
                "the bound less the objective"
                if question.maximize
                else "the objective less the bound"
            )
            self.nonnegative(question.excess(evidence.bound or ZERO), meaning)
        elif evidence.nonnegative and isinstance(question, Inequality | Copositive):
            self.nonnegative(
                question.f if isinstance(question, Inequality) else form(question.A),
                "the quadratic",
            )
        elif isinstance(question, Membership) and self.verified.certificate.verdict == "non-member":
            self.out.say("No symmetric matrix that starts with 1 is within the tolerance of it.")
        return self.out

    def conclusion(self, value: fmpq) -> None:
        q = self.letter("q")
        Y: Matrix = getattr(self.question, "Y", ())
        if isinstance(self.question, CompletelyPositive):
            self.out.say(f"So the matrix of {q} is copositive, but its inner product with ours is")
        else:
            mended = tuple(zip(*Y)) != Y or Y[0][0] != ONE
            point = "the given point" + ", made symmetric and to start with 1," * mended
            self.out.say(f"But with second moments in place of the products, {q} at {point} is")
        self.out.show([numeral(value), sign("< 0")])
        if getattr(self.question, "tolerance", None):
            self.out.say("It is negative at every such matrix within the tolerance.")


def explain(verified: Verified, format: str) -> str:
    with long_integers():
        return _Writer(verified).write().render(format)
