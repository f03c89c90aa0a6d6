"""From terms and a diagonal that leave a convex quadratic, to an exact lemma."""

from collections.abc import Iterator
from contextlib import suppress

from flint import fmpq_mat

from certify.checker.identities import less_terms
from certify.checker.lemmas import Minorant, minorant, separated
from certify.model.linalg import at_point, independent, nonzeros, prefixed, rows_of, slopes, stack
from certify.model.numbers import ZERO, Vector, sparse
from certify.model.proofs import Identity, Lemma, Multiple, Squares
from certify.search.completion import eliminate
from certify.search.convex.hessian import hessian_squares
from certify.search.numeric.cholesky import Singular, definite_multiples, rounded_squares
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region


def _squares(S: fmpq_mat, exactly: bool) -> Squares | None:
    with suppress(Singular):
        return rounded_squares(S)
    return hessian_squares(rows_of(S)) if exactly else None


def _on_equations(
    S: fmpq_mat, equations: dict[int, Vector]
) -> Iterator[tuple[fmpq_mat, list[Multiple]]]:
    """S less multiples of the equations, which have no constants: short ones, then exact ones."""
    numbers, H = list(equations), list(equations.values())
    kept = independent(H)
    used = [i for i, row in enumerate(S.tolist()) if any(row) or any(h[i] for h in H) or not i]
    block = stack([[S[i, j] for j in used] for i in used])
    short = definite_multiples(block, [tuple(H[k][i] for i in used) for k in kept])
    forms = [sparse(zip(used, g), S.nrows()) for g in short]
    terms = stack([H[k] for k in kept]).transpose() * stack(forms)
    yield (
        S - (terms + terms.transpose()) / 2,
        [Multiple(numbers[k], g) for k, g in zip(kept, forms)],
    )
    rest, multiples = eliminate(S, tuple(H), range(S.nrows() - 1, -1, -1))
    yield rest, [Multiple(numbers[k], g) for k, g in multiples]


def minorant_of(problem: Problem, region: Region, node: Lemma) -> Minorant:
    """For f in place of q."""
    case, ranges = region.as_checked(problem)
    R, first = separated(less_terms(problem.target, node.identity, *case), node.diagonal, ranges)
    return minorant(R.matrix, first, node.diagonal)


def lemma(
    problem: Problem, region: Region, terms: Identity, diagonal: Vector = (), zero: Vector = ()
) -> tuple[Lemma, Minorant] | None:
    """For f in place of q; None if what is left is not convex along the equations.

    Any multiples of those vanish at the point `zero`, with their slopes.
    """
    (case, ranges), size = region.as_checked(problem), len(problem.f)
    R, first = separated(less_terms(problem.target, terms, *case), diagonal, ranges)
    moving = (
        (k, sparse([(i, t) for i, t in nonzeros(h) if i and ranges.value(i) is None], size))
        for k, h in enumerate(case.equations)
    )
    equations: dict[int, Vector] = {k: h for k, h in moving if h.entries}
    if (squares := _squares(R.matrix, not equations)) is not None:
        return Lemma(terms._replace(squares=squares), diagonal), minorant(R.matrix, first, diagonal)
    for exactly, (S, found) in enumerate(_on_equations(R.matrix, equations) if equations else ()):
        if (squares := _squares(S, bool(exactly))) is not None:
            forms = ((k, tuple(map(ZERO.__add__, g))) for k, g in found)
            multiples = [
                Multiple(k, prefixed(-at_point(g, zero) if zero else ZERO, slopes(g)))
                for k, g in forms
            ]
            terms = terms._replace(multiples=(*terms.multiples, *multiples), squares=squares)
            return (node := Lemma(terms, diagonal)), minorant_of(problem, region, node)
    return None
