"""A checked proof as sympy objects."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from certify.checker import Verified
from certify.checker.algebraic import total_of
from certify.checker.differences import Target
from certify.checker.fields import Field
from certify.checker.trees import Known, Region, Section, reduced, sections, walk
from certify.model import limits
from certify.model.algebraic import Number
from certify.model.constraints import Constraint
from certify.model.domains import generators, quadratics
from certify.model.errors import InputError
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix, Scalar
from certify.model.proofs import Identity, Squares
from certify.model.quadratic import Polynomial
from certify.model.questions import MatrixQuestion, Membership, Optimum
from certify.report.algebraic_results import AlgebraicResult, algebraic_result
from certify.report.derived import plain_cases
from certify.report.document import rational
from certify.report.names import Letters
from certify.report.refutations import (
    added_names,
    events,
    on_the_lifting,
    root_name,
    system_and_denial,
    with_its_cases,
)
from certify.report.terms import (
    left_by_identity,
    left_by_squares,
    nonnegative_quadratic,
    psd_matrix,
)


class SymbolicIdentity(NamedTuple):
    """expand(lhs - rhs) is 0, and each term of rhs is nonnegative on the domain in this case."""

    lhs: Any
    rhs: Any
    case: tuple[Any, ...]  # the relations that the case adds to the domain's


class Factorization(NamedTuple):
    """A = B.T * W * B, with W diagonal and positive. For atoms, each row of B is one."""

    A: Any
    B: Any
    W: Any


class Symbolic(NamedTuple):
    symbols: tuple[Any, ...]
    cut: Any | None
    identities: tuple[SymbolicIdentity, ...]
    factorization: Factorization | None


def _matrix(rows: Sequence[Sequence[Scalar]], width: int) -> Any:
    return sympy.Matrix(len(rows), width, [rational(t) for row in rows for t in row])


def _affine(g: Sequence[Scalar], z: Sequence[Any]) -> Any:
    return sympy.Add(*[rational(t) * s for t, s in zip(g, z) if t])


def _polynomial(q: Matrix, z: Sequence[Any]) -> Any:
    return sympy.Add(*[rational(t) * r * s for row, r in zip(q, z) for t, s in zip(row, z) if t])


def _term(multiplier: Scalar, *factors: Any) -> Any:
    """Not multiplied out, as sympy would do with a number and one sum."""
    kept = [rational(multiplier)] * (multiplier != 1) + list(factors)
    return sympy.Mul(*kept, evaluate=False)


def _squares(squares: Squares, rest: Matrix, z: Sequence[Any]) -> list[tuple[Scalar, Any]]:
    """Weights and forms. A diagonally dominant rest is squares of one or two variables."""
    centre, widths = squares.centre or (ZERO,) * len(z), squares.widths or (ONE,) * len(z)
    u = [z[0], *[(s - rational(c) * z[0]) / rational(w) for s, c, w in zip(z[1:], centre, widths)]]
    found: list[tuple[Scalar, Any]] = [(w, _affine(g, u)) for w, g in squares.terms]
    for i, row in enumerate(rest):
        found.append((2 * row[i] - sum(map(abs, row)), u[i]))
        found += [(abs(t), u[i] + (1 if t > 0 else -1) * s) for t, s in zip(row[:i], u)]
    return [(w, form) for w, form in found if w]


def _terms(q: Matrix, leaf: Identity, case: Region, z: Sequence[Any]) -> Iterator[Any]:
    g, h = ([_affine(form, z) for form in forms] for forms in (case.inequalities, case.equations))
    for m, factors in leaf.products:
        yield _term(m, *[g[i] for i in factors])
    for m, *sides in leaf.triangles:
        yield _term(m, sum(_term(1, *[g[int(i) ^ flip] for i in sides]) for flip in (0, 1)))
    yield from (_term(1, h[k], _affine(form, z)) for k, form in leaf.multiples)
    yield from (_term(m, _polynomial(case.cuts[k], z)) for m, k in leaf.cuts)
    for m, k in leaf.constraints:
        yield _term(m, _polynomial(case.quadratics[k].matrix(len(z)), z))
    for m, constant, entries in leaf.integers:
        whole = constant + sum(t * z[i] for i, t in entries)
        yield _term(m, whole, whole - 1)
    if leaf.cover:
        yield _polynomial(leaf.cover.matrix, [g[i] for i in leaf.cover.inequalities])
    rest = left_by_identity(q, leaf, case)
    yield from (_term(w, form**2) for w, form in _squares(leaf.squares, rest, z))


def _of_section(
    section: Section, x: Sequence[Any], curved: Sequence[Constraint]
) -> Iterator[SymbolicIdentity]:
    _, claimed, tree, given = section
    q, root = reduced(claimed, tree, given)
    own = {i: _affine(g, [1, *x]) for i, g, _ in tree.basis}
    scale = [sympy.Symbol(Letters(map(str, x))("t"))] * (tree.cone is not None)
    z = [sympy.Integer(1), *scale, *[own.get(i, s) for i, s in enumerate(x, 1)]]
    whole = [sympy.Eq(sympy.Mod(z[i], 1), 0) for i in tree.whole if tree.cone is None]
    steps = walk(q, tree, root, known := Known(Target(q)))
    for leaf, case, about, *_ in plain_cases(steps, known):
        above, level = (mine[len(forms) :] for mine, forms in zip(case[:2], given[:2]))
        relations = [*whole, *[_affine(g, z) >= 0 for g in above]]
        relations += [sympy.Eq(_affine(h, z), 0) for h in level]
        terms, lhs = list(_terms(about or q, leaf, case, z)), _polynomial(about or q, z)
        is_whole = about is None and tree.cone is None and not tree.parts
        for m, k in (tree.lagrangian or ()) if is_whole else ():
            taken = _polynomial(curved[k].matrix(len(claimed)), [1, *x])
            terms, lhs = [_term(m * leaf.scale, taken), *terms], lhs + rational(m) * taken
        rhs = sympy.Add(*terms, evaluate=False)
        yield SymbolicIdentity(rational(leaf.scale) * lhs, rhs, tuple(relations))


def _of_any_degree(p: Polynomial, x: Sequence[Any]) -> Any:
    return sympy.Add(*[rational(t) * sympy.Mul(*[x[i - 1] for i in m]) for m, t in p.items()])


def _of_refutation(verified: Verified, x: Sequence[Any]) -> Iterator[SymbolicIdentity]:
    """Each is under the supposition that the claim fails, and with the added variables' facts."""
    system = system_and_denial(verified)[0]
    instance = verified.certificate.instance
    x = [*x, *sympy.symbols([*added_names(instance, system), root_name(instance)])]
    first = system.first_definition
    for event in events(verified):
        if not (solved := event.identity):
            continue
        g = [_of_any_degree(fact.polynomial, x) for fact in event.facts]
        sides = [
            [
                _term(w, *[g[k] for k in own], *[_of_any_degree(base, x) ** 2] * bool(base))
                for w, own, base in side
            ]
            for side in (solved.left, solved.right)
        ]
        sides[1] += [_term(1, g[k], _of_any_degree(p, x)) for k, p in solved.multiples]
        lhs = sympy.Integer(0) if solved.pivot is None else sympy.Add(*sides[0]) * -g[solved.pivot]
        own = [*range(first, first + system.defining_facts), *range(len(system.facts), len(g))]
        signs = {k: event.facts[k].relation for k in own}
        case = [sympy.Rel(g[k], 0, "==" if sign == "=" else sign) for k, sign in signs.items()]
        yield SymbolicIdentity(lhs, sympy.Add(*sides[1], evaluate=False), tuple(case))


def _in_the_root(number: Number, alpha: Any) -> Any:
    return sympy.Add(*[rational(t) * alpha**k for k, t in enumerate(number)])


def _with_a_root(result: AlgebraicResult, x: Sequence[Any]) -> Symbolic:
    """The root is a symbol in an identity, whose case says what that stands for."""
    evidence, alpha = result.evidence, sympy.Symbol(root_name(result.instance))
    polynomial, low, high = evidence.root
    p = _in_the_root(tuple(map(fmpq, polynomial)), alpha)
    case = sympy.Eq(p, 0), alpha >= rational(low), alpha <= rational(high)
    found = _of_refutation(with_its_cases(result.verified), x) if evidence.cases else ()
    identities, factorization = [t._replace(case=(*case, *t.case)) for t in found], None
    if isinstance(question := result.question, Optimum) and question.relaxation:
        z, value = [1, *x], _in_the_root(result.verified.algebraic_value or (), alpha)
        lhs = (_polynomial(question.f, z) - value) * (-1 if question.maximize else 1)
        terms = [
            _term(1, _in_the_root(w, alpha), _polynomial(q, z)) for w, q, _ in evidence.cuts or ()
        ]
        for w, vector in evidence.squares or ():
            form = sum(_in_the_root(t, alpha) * s for t, s in zip(vector, z))
            terms.append(_term(1, _in_the_root(w, alpha), form**2))
        terms.append(_term(1, p, sympy.quo(sympy.expand(lhs - sum(terms)), p, alpha)))
        identities = [SymbolicIdentity(lhs, sympy.Add(*terms, evaluate=False), case)]
    if evidence.atoms is not None:
        root = result.exact((ZERO, ONE)).as_sympy()
        order = result.question.domain.n + (not isinstance(question, MatrixQuestion))
        entries = [_in_the_root(t, root) for _, z in evidence.atoms for t in z]
        B = sympy.Matrix(len(evidence.atoms), order, entries)
        W = sympy.diag(*[_in_the_root(w, root) for w, _ in evidence.atoms])
        total = total_of(Field(evidence.root), evidence.atoms, order)
        A = sympy.Matrix([[_in_the_root(tuple(t.coeffs()), root) for t in row] for row in total])
        factorization = Factorization(A, B, W)
    return Symbolic(tuple(x), None, tuple(identities), factorization)


def _identities(verified: Verified, x: Sequence[Any]) -> Iterator[SymbolicIdentity]:
    asked = verified.certificate.instance.question
    if verified.certificate.evidence.cases:
        yield from _of_refutation(verified, x)
    if isinstance(asked, Nonlinear):
        if lifted := on_the_lifting(verified, asked):
            names = lifted.certificate.instance.variables[len(x) :]
            yield from _identities(lifted, [*x, *map(sympy.Symbol, names)])
        return
    question, trees = (
        verified.certificate.instance.question,
        verified.certificate.evidence.nonnegative,
    )
    pieces, claimed = generators(question.domain), nonnegative_quadratic(verified)
    for k, tree in enumerate(trees or ()):
        covered = pieces if len(trees or ()) == 1 else [pieces[k]]
        for section in sections(claimed, tree, question.domain, covered, question.relaxation):
            yield from _of_section(
                section, [x[i - 1] for i in section.variables] or x, quadratics(question.domain)
            )


def _factorization(verified: Verified) -> Factorization | None:
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if evidence.atoms is not None:
        lead = (ONE,) * isinstance(question, Membership)
        B = _matrix([(*lead, *a.point) for a in evidence.atoms], question.domain.n + len(lead))
        W = sympy.diag(*[rational(atom.weight) for atom in evidence.atoms])
        return Factorization(B.T * W * B, B, W)
    if (A := psd_matrix(verified)) is None or evidence.psd is None:
        return None
    z = sympy.symbols(f"z:{len(A)}")
    terms = _squares(evidence.psd, left_by_squares(A, evidence.psd), z)
    B = sympy.Matrix(len(terms), len(A), [form.diff(s) for _, form in terms for s in z])
    return Factorization(_matrix(A, len(A)), B, sympy.diag(*[rational(w) for w, _ in terms]))


def symbolic(verified: Verified, symbols: Sequence[Any]) -> Symbolic:
    instance, cut = verified.certificate.instance, verified.certificate.evidence.cut
    n = instance.question.domain.n
    limits.limit(n, limits.DIMENSION, "variables for sympy objects")
    names = symbols or instance.variables or [f"x{i}" for i in range(1, n + 1)]
    x = tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in names)
    if len(set(x)) != n or len(x) != n:
        raise InputError(f"symbols: expected {n} different ones")
    if result := algebraic_result(verified):
        return _with_a_root(result, x)
    polynomial = _polynomial(cut, [1, *x]) if cut else None
    return Symbolic(x, polynomial, tuple(_identities(verified, x)), _factorization(verified))
