"""Is a matrix completely positive? Structure first, then numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.checker.evidence import farthest
from certify.model.domains import Simplex
from certify.model.linalg import (
    congruence,
    content,
    diagonal,
    echelon,
    primitive,
    rows_of,
    spread,
    stack,
    submatrix,
    unit,
)
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Atom, Evidence
from certify.model.quadratic import form, inner, parts, times
from certify.model.questions import Window
from certify.search.budget import Budget, GaveUp, OutOfTime
from certify.search.exact.diophantine import directions
from certify.search.exact.peel import (
    Term,
    comparison,
    components,
    dominance_terms,
    neighbours,
    peel,
)
from certify.search.exact.weights import caratheodory, symmetric, upper
from certify.search.framing import geometry_of
from certify.search.membership.separation import negative_direction, product_of, separates
from certify.search.optimum.relaxations.shapes import minimise


def _proved(Q: Matrix, budget: Budget) -> Evidence | Vector:
    """Q as a separator with the proof that it is copositive, or an x ≥ 0 with xᵀQx < 0."""
    cut = form(times(Q, 1 / content(upper(Q))))
    best = minimise(geometry_of(Simplex(len(Q)), budget), cut, budget, target=ZERO)
    return best.point[1:] if best.value < ZERO else Evidence(cut=cut, nonnegative=best.trees)


def _raised(Q: Matrix, A: Matrix) -> Matrix:
    """Q with large entries where A is zero. They are free, and leave only A's cliques to check."""
    return tuple(
        tuple(
            t if a or i == j else max(t, fmpq(((Q[i][i] + Q[j][j]) / 2).ceil()))
            for j, (t, a) in enumerate(zip(row, given))
        )
        for i, (row, given) in enumerate(zip(Q, A))
    )


def _plain_separator(A: Matrix) -> Matrix | None:
    size = len(A)
    least, i, j = min((t, i, j) for i, row in enumerate(A) for j, t in enumerate(row))
    if least < ZERO:
        return product_of(unit(size, i), unit(size, j))
    v = negative_direction(A)
    return product_of(v, v) if v else None


def _triangle_free_separator(A: Matrix) -> Matrix | None:
    """Without triangles, A is completely positive only if its comparison matrix is PSD."""
    around = [set(neighbours(A, i)) for i in range(len(A))]
    if any(around[i] & around[j] for i in range(len(A)) for j in around[i]):
        return None
    d = tuple(map(abs, negative_direction(comparison(A)) or ()))
    return _raised(comparison(product_of(d, d)), A) if d else None


def integer_separators(Q: Matrix, A: Matrix) -> Iterator[Matrix]:
    """Roundings of Q that separate A: first of Q itself, then with half its room added to it."""
    size, room = len(A), -inner(Q, A) / 2
    padded = [
        [t + (i == j) * room / (size * (abs(A[i][i]) or ONE)) for j, t in enumerate(row)]
        for i, row in enumerate(Q)
    ]
    for rows, longest in ((Q, 10), (padded, None)):
        kept = [t if a else ZERO for t, a in zip(upper(tuple(map(tuple, rows))), upper(A))]
        for guess in directions(kept) if room > ZERO else ():
            if longest and max(t.height_bits() for t in guess) > longest:
                break
            if inner(rounded := _raised(symmetric(guess, size, ONE), A), A) < ZERO:
                yield rounded


def _numerically(A: Matrix, budget: Budget) -> list[Term] | Evidence:
    from certify.search.membership.atom_fitting import atoms_or_cut
    from certify.search.membership.interior_factorization import interior_terms
    from certify.search.membership.minimal_face import Slacks
    from certify.search.membership.small_cliques import LARGEST_ORDER, on_supports, small_cliques
    from certify.search.numeric.floats import one_thread

    def try_separator(Q: Matrix) -> Evidence | Vector | None:
        found = None
        for rounded in integer_separators(Q, A):
            if isinstance(found := _proved(rounded, budget.share(0.5)), Evidence):
                break
        return found

    def separate(R: Matrix) -> Evidence | Vector | None:
        found = try_separator(slacks.form(R))
        return slacks.scaled(found) if isinstance(found, tuple) else found

    slacks = Slacks(A)
    if len(A) <= LARGEST_ORDER and (cliques := small_cliques(A)):
        with suppress(OutOfTime):
            for outcome in on_supports(A, cliques, budget.share(0.5), 1000):
                if isinstance(outcome, list):
                    return outcome
                if isinstance(found := try_separator(outcome), Evidence):
                    return found
    with one_thread():
        # Above order 10 the general rounding is slow, and its numbers are no smaller.
        quick = len(A) > 10 and not slacks.cone.K
        answer = (quick and interior_terms(slacks.cone.window[0], budget)) or atoms_or_cut(
            slacks.cone, separate, budget
        )
    return answer if isinstance(answer, Evidence) else slacks.terms(answer)


def _lifted(Q: Matrix, part: list[int], rest: Matrix, A: Matrix) -> Matrix:
    """A separator of A from one of a component of `rest`, which is a Schur complement of A."""
    size, gone = len(A), [i for i in range(len(A)) if not rest[i][i]]
    rows, pivots = echelon(stack([[A[i][j] for j in (*gone, *part)] for i in gone], len(part)))
    eliminate = [list(unit(size, j)) for j in part]
    for row, pivot in zip(rows, pivots):
        for form_, t in zip(eliminate, row[len(gone) :]):
            form_[gone[pivot]] = -t
    lifted = rows_of(congruence(stack(Q), stack(eliminate)))
    return _raised(times(lifted, 1 / content(upper(lifted))), A)


def separator(Q: Matrix, budget: Budget) -> Evidence:
    found = _proved(Q, budget)
    if not isinstance(found, Evidence):
        raise GaveUp("a separator that should be copositive is not")
    return found


def _component(A: Matrix, budget: Budget) -> list[Term] | Evidence:
    if terms := dominance_terms(A):
        return terms
    Q = _triangle_free_separator(A)
    return separator(Q, budget) if Q else _numerically(A, budget)


def factorization_or_separator(A: Matrix, budget: Budget) -> Evidence:
    size = len(A)
    if Q := _plain_separator(A):
        return separator(Q, budget)
    terms, rest = peel(A)
    failure = None
    remaining = sorted(components(rest, [i for i in range(size) if rest[i][i]]), key=len)
    for part in remaining:
        try:
            found = _component(
                submatrix(rest, part), budget.share(1 if part is remaining[-1] else 0.6)
            )
        except GaveUp as error:  # another component may yet be outside the cone
            failure = error
            continue
        if isinstance(found, list):
            terms += [(w, spread(v, part, size)) for w, v in found]
        elif len(part) == size:
            return found
        else:
            return separator(_lifted(parts(found.cut or ())[0], part, rest, A), budget)
    if failure:
        raise failure
    terms = caratheodory(terms, size * (size + 1) // 2)
    return Evidence(atoms=tuple(Atom(w * content(v) ** 2, primitive(v)) for w, v in terms))


def in_window(window: Window, budget: Budget) -> Evidence:
    """Factors of a matrix between the bounds, or a separator of all such matrices."""
    import numpy as np

    from certify.search.membership.atom_fitting import atoms_or_cut
    from certify.search.membership.factor_problem import Cone
    from certify.search.numeric.floats import magnitude, one_thread

    size, scale = len(window[0]), magnitude(upper(window[1]))
    low, high = (times(side, 1 / scale) for side in window)
    cone = Cone(
        diagonal([ONE] * size), (), (low, high), [list(range(size))], np.zeros((size, size), bool)
    )

    def separate(R: Matrix) -> Evidence | Vector | None:
        found = None
        for Q in integer_separators(R, farthest(R, low, high)):
            if separates(Q, window) and isinstance(
                found := _proved(Q, budget.share(0.5)), Evidence
            ):
                break
        return found

    with one_thread():
        answer = atoms_or_cut(replace(cone, is_conic=True), separate, budget)
    if isinstance(answer, Evidence):
        return answer
    return Evidence(atoms=tuple(Atom(w * scale * content(v) ** 2, primitive(v)) for w, v in answer))
