"""A checked certificate as mathematics."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import sympy
from flint import fmpq

from certify.checker import Verified
from certify.checker.identities import polynomial_part, remainder
from certify.checker.meter import Unmetered
from certify.checker.points import rlt_products
from certify.checker.trees import branch_cases, region_of
from certify.model.domains import generators
from certify.model.linalg import rows_of, scaled, stack
from certify.model.numbers import ZERO, Matrix, Scalar, Vector
from certify.model.proofs import Identity, Split, Squares, Tree
from certify.model.quadratic import form
from certify.model.questions import CompletelyPositive, Copositive, Inequality, Membership, Optimum
from certify.report import words
from certify.report.document import (
    Document,
    Math,
    long_integers,
    matrix_rows,
    numeral,
    sign,
    tuple_of,
    typeset,
)

_MOST_TERMS, _MOST_CASES, _MOST_VARIABLES = 120, 40, 12
_IDENTIFIER = re.compile(r"[A-Za-z]{1,20}[0-9]{0,9}")
_SQUARED = Math("^2", "^2")

Term = tuple[Scalar, list[Math]]  # a coefficient times a formula


def _sum(terms: Iterable[Term]) -> list[Math]:
    pieces: list[Math] = []
    for coefficient, body in terms:
        head = [] if body and abs(coefficient) == 1 else [numeral(abs(fmpq(coefficient)))]
        first, *rest = [head[0].then(body[0], "*"), *body[1:]] if head and body else head + body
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
        pieces = [*pieces[:-1], pieces[-1].then(first, "*"), *rest] if pieces else [first, *rest]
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
        self.out = Document(f"{instance.name}: {verdict}" if instance.name else verdict)
        if instance.description:
            self.out.say(instance.description)
        self.out.say(f"Claim. {words.claim(verified, spelt=False)}")
        names = instance.variables or words.names_of(instance)
        # Only plain names go into formulas, where they could otherwise be taken for markup.
        if not all(map(_IDENTIFIER.fullmatch, names)):
            self.out.say(
                ", ".join(f"x{i} is {n}" for i, n in enumerate(names[:_MOST_TERMS], 1)) + "."
            )
            names = [f"x{i}" for i in range(1, len(names) + 1)]
        self.symbols = list(map(sympy.Symbol, names))
        self.large = len(names) > _MOST_VARIABLES

    def affine(self, g: Sequence[Scalar], letter: str = "") -> list[Math]:
        symbols = sympy.symbols(f"{letter}1:{len(g) + 1}") if letter else self.symbols
        terms: list[Term] = [(t, [typeset(s)]) for t, s in zip(g[1:], symbols) if t]
        terms += [(g[0], [])] if g and g[0] else []
        return _sum(sorted(terms, key=lambda term: term[0] < 0))

    def factor(self, g: Sequence[Scalar], letter: str = "") -> list[Math]:
        alone = not g[0] and [t for t in g if t] == [1]
        return self.affine(g, letter) if alone else _compact(_bracketed(self.affine(g, letter)))

    def polynomial(self, q: Matrix, letter: str = "") -> list[Math]:
        z = [sympy.Integer(1), *(sympy.symbols(f"{letter}1:{len(q)}") if letter else self.symbols)]
        return _sum((t, [typeset(z[i] * z[j])] if j else []) for t, i, j in words.monomials(q))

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
            self.out.say("Here u = (x - centre) / widths, entry by entry, with")
            for name, values in (("centre", squares.centre), ("widths", squares.widths)):
                if values:
                    self.out.show([Math(f"{name} =", rf"\text{{{name}}} ="), *tuple_of(values)])
        if any(map(any, rest)):
            self.out.say("The last bracket has a diagonally dominant matrix, so it is nonnegative.")

    def identity(self, q: Matrix, leaf: Identity, above: list[Vector], level: list[Vector]) -> None:
        counts = len(leaf.products), len(leaf.triangles), len(leaf.squares.terms)
        if self.large or sum(counts) > _MOST_TERMS:
            self.out.say(
                "q is a sum of {:,} RLT products, {:,} triangle inequalities, {:,} squares".format(
                    *counts
                )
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
        if leaf.cover:
            terms.append((1, [Math("g'Mg", r"g^\top M g")]))
        known = polynomial_part(leaf, above, level, len(q), Unmetered())[0]
        rest = rows_of(remainder(stack(q) * leaf.scale - known, 0, leaf.squares, Unmetered()))
        left = _sum([(leaf.scale, [sign("q")])])
        self.out.show([*left, sign("="), *_sum(terms + self.squares(leaf.squares, rest))])
        self.squares_notes(leaf.squares, rest)
        if leaf.cover:
            self.out.say(
                f"M is copositive: the certificate's {len(leaf.cover.vectors):,} vectors "
                "rule out every support of a smallest counterexample. Here"
            )
            for k, i in enumerate(leaf.cover.inequalities, 1):
                self.out.show([Math(f"g{k} =", f"g_{{{k}}} ="), *self.affine(above[i])])
            self.out.show(*matrix_rows("M", leaf.cover.matrix))

    def tree(self, q: Matrix, tree: Tree, pieces: list[Matrix]) -> None:
        above, level = region_of(self.question.domain, pieces, tree, Unmetered())
        pending: list[tuple[list[Vector], list[Vector]]] = [([], [])]
        leaves = sum(isinstance(node, Identity) for node in tree.nodes)
        if any(not isinstance(node, Identity | Split) for node in tree.nodes):
            self.out.say(
                "Take a minimiser of q with the most tight constraints. Along each branching "
                "direction it is at a constraint or, where q is strictly convex, stationary."
            )
        shown = 0
        for node in tree.nodes:
            signs, zeros = pending.pop()
            if isinstance(node, Split):
                pending += [([*signs, scaled(node.form, s)], zeros) for s in (-1, 1)]
            elif not isinstance(node, Identity):
                cases = branch_cases(stack(q), node.direction, above, level)
                pending += [(signs, [*zeros, case]) for case in reversed(cases)]
            elif (shown := shown + 1) <= _MOST_CASES:
                if leaves > 1:
                    self.out.say(f"Case {shown} of {leaves}, where")
                    self.out.show(*[[*self.affine(g), Math("≥ 0", r"\ge 0")] for g in signs])
                    self.out.show(*[[*self.affine(h), sign("= 0")] for h in zeros])
                self.identity(q, node, above + signs, level + zeros)
        if leaves > _MOST_CASES:
            self.out.say(f"The other {leaves - _MOST_CASES:,} cases are in the certificate.")

    def nonnegative(self, q: Matrix, meaning: str) -> None:
        trees, pieces = self.evidence.nonnegative or (), generators(self.question.domain)
        self.out.say(f"Let q be {meaning}" + ("." if self.large else ":"))
        if not self.large:
            self.out.show([sign("q ="), *self.polynomial(q)])
        where = "the relaxation, term by term" if self.question.relaxation else "the domain"
        self.out.say(
            f"Then q ≥ 0 on {where}: each term below is a square, a product of constraints that "
            "hold there, or a multiple of an equation."
        )
        for k, tree in enumerate(trees[:_MOST_CASES]):
            if len(trees) > 1:
                self.out.say(f"On simplex {k + 1} of {len(trees)}:")
            self.tree(q, tree, pieces if len(trees) == 1 else [pieces[k]])
        if len(trees) > _MOST_CASES:
            self.out.say("The other simplices are in the certificate.")

    def atoms(self) -> None:
        atoms = self.evidence.atoms or ()
        if isinstance(self.question, CompletelyPositive):
            self.out.say("The matrix is the sum of w p p' over these weights w and vectors p ≥ 0:")
        else:
            near = (
                "a point that near to (x, X)" if self.verified.distance is not None else "x and X"
            )
            self.out.say(
                "These points p lie in the domain, their weights w sum to 1, "
                f"and the sums of w p and of w p p' are {near}:"
            )
        for k, atom in enumerate(islice(atoms, _MOST_TERMS), 1):
            weight = (
                Math(f"w{k} =", f"w_{{{k}}} =")
                .then(numeral(atom.weight))
                .then(sign(",", r",\quad"), "")
            )
            self.out.show([weight, Math(f"p{k} =", f"p_{{{k}}} ="), *tuple_of(atom.point)])
        if len(atoms) > _MOST_TERMS:
            self.out.say(f"The other {len(atoms) - _MOST_TERMS:,} atoms are in the certificate.")

    def relaxed_point(self, Y: Matrix, psd: Squares) -> None:
        self.out.say("This Y = [1 x'; x X] satisfies the domain's equations, RLT and PSD.")
        slacks = list(islice(rlt_products(self.question.domain, Y), 2 * _MOST_VARIABLES + 2))
        if self.large or len(slacks) < len(slacks[0]):
            self.out.say("It is too large to print, and is in the certificate.")
            return
        self.out.show(*matrix_rows("Y", Y))
        self.out.say("The RLT slacks, the products of 1 and the inequalities, are nonnegative:")
        self.out.show(*matrix_rows("S", slacks))
        self.out.say("Y is PSD, because as a form in z = (1, x) it is a sum of squares:")
        rest = rows_of(remainder(stack(Y), 0, psd, Unmetered()))
        self.out.show([Math("z'Yz =", r"z^\top Y z ="), *_sum(self.squares(psd, rest))])
        self.squares_notes(psd, rest)

    def data(self) -> None:
        question = self.question
        if isinstance(question, Membership):
            self.out.show([sign("x ="), *tuple_of(question.Y[0][1:])])
            self.out.show(*matrix_rows("X", [row[1:] for row in question.Y[1:]]))
        elif isinstance(question, CompletelyPositive | Copositive):
            self.out.show(*matrix_rows("A", question.A))
        else:
            self.out.show([sign("f ="), *self.polynomial(question.f)])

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
            self.out.show([sign("x ="), *tuple_of(evidence.point.point)])
        if evidence.point or evidence.moments:
            self.out.say("There the quadratic has the value")
            self.out.show([numeral(value)])
        if evidence.cut:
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
        if isinstance(self.question, CompletelyPositive):
            self.out.say("So the matrix of q is copositive, but its inner product with ours is")
        else:
            self.out.say("But with X in place of the products of x, q at the given point is")
        self.out.show([numeral(value), sign("< 0")])
        if getattr(self.question, "tolerance", None):
            self.out.say("It stays negative when each entry moves by up to the tolerance.")


def explain(verified: Verified, format: str) -> str:
    with long_integers():
        return _Writer(verified).write().render(format)
