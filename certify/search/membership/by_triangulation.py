"""Membership on unions of simplices of dimension at most 3, where the block model is exact."""

from collections.abc import Iterable
from functools import lru_cache

from flint import fmpq

from certify.model.linalg import apply, congruence, dot, kernel, primitive, rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Evidence
from certify.model.quadratic import inner, shifted
from certify.model.questions import Window
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import HALF, log2
from certify.search.exact.peel import Term
from certify.search.exact.weights import caratheodory, symmetric, upper
from certify.search.geometry.cells import Cell, distinct, section
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import Geometry
from certify.search.geometry.shape import mask_of, maximal
from certify.search.membership.block_decision import Outcome, outcomes, window_rows
from certify.search.membership.block_model import Model
from certify.search.membership.separation import (
    integer_cuts,
    nonpositive_products,
    separates,
    with_constant,
)
from certify.search.optimum.proof.dimension_three import nonnegative

_UNRECOGNISED = (
    "the point lies on the boundary of C, or next to it, and no rational atoms were found"
)


def _most_bits(b: Vector) -> int:
    return 600 + 12 * max(t.height_bits() for t in b)


@lru_cache(maxsize=64)
def _local_cells(geometry: Geometry) -> list[Cell]:
    """The cells in the hull's coordinates, the largest first, since it becomes the basis."""
    cells = [rows_of(stack(cell) * geometry.hull.coframe.transpose()) for cell in geometry.cells]
    return sorted(cells, key=lambda c: (-len(c), -(stack(c) * stack(c).transpose()).det()))


@lru_cache(maxsize=64)
def _whole_model(geometry: Geometry) -> Model:
    size = len(geometry.hull.axes)
    return Model(_local_cells(geometry), [], size * (size + 1) // 2)


def _exposed_face(geometry: Geometry, Y: Matrix, local: Matrix) -> tuple[list[Cell], Matrix] | None:
    """Where atoms can lie, given the kernel of Y and its zero RLT products, in local coordinates.

    Also a quadratic that is zero at Y and on those cells, and positive on the rest of the domain.
    """
    forms, size = rows_of(geometry.hull.slacks), len(local)
    tight = [(i, j) for _, i, j in nonpositive_products(geometry.hull, Y)]
    null = list(map(primitive, kernel(local, size)))
    if not tight and not null:
        return None
    cells = []
    for cell in _local_cells(geometry):
        # Bit a of a mask: the facet does not pass through vertex a.
        masks = {i: mask_of(dot(forms[i], v) for v in cell) for i, _ in tight}
        clashes = {(masks[i], masks[j]) for i, j in tight}
        faces = [
            s for s in range(1, 1 << len(cell)) if not any(s & a and s & b for a, b in clashes)
        ]
        for k in maximal(faces):
            cells += section(tuple(v for a, v in enumerate(cell) if faces[k] >> a & 1), null)
    left = stack([*null, *[forms[i] for i, _ in tight]])
    right = stack([*null, *[forms[j] for _, j in tight]])
    return distinct(cells), rows_of(left.transpose() * right)


def _proved_cut(geometry: Geometry, q: Matrix, window: Window, budget: Budget) -> Evidence | None:
    if not separates(shifted(q, -minimum(geometry.cells, q)[0]), window):
        return None
    for guess in integer_cuts(q):
        budget.check()
        if cut := with_constant(guess, minimum(geometry.cells, guess)[0], window):
            return Evidence(
                cut=cut, nonnegative=nonnegative(geometry.hull, geometry.pieces, cut, budget)
            )
    return None


def _lift(cells: list[Cell], q: Matrix, exposing: Matrix, Y: Matrix, budget: Budget) -> Matrix:
    """q plus enough of the exposing quadratic that it separates Y from the whole domain too."""
    value = inner(q, Y)
    unit_weight = max(map(abs, upper(q))) / max(map(abs, upper(exposing)))
    for power in (0, *[2**k for k in range(1, 24)]):
        budget.check()
        total = rows_of(stack(q) + stack(exposing) * (unit_weight * fmpq(2) ** power))
        if 2 * minimum(cells, total)[0] > value or power > 64 - 4 * log2(value / unit_weight):
            break
    return total


def decide(geometry: Geometry, Y: Matrix, budget: Budget) -> list[Term] | Evidence:
    """Atoms or a proved cut, for a Y that lies in the relaxation."""
    hull = geometry.hull
    local = rows_of(congruence(stack(Y), hull.coframe.transpose()))
    b, face = upper(local), _exposed_face(geometry, Y, local)
    found: Iterable[Outcome] = [(-ONE,) + (ZERO,) * (len(b) - 1)]
    if face is None or face[0]:
        model = Model(face[0], [], len(b)) if face else _whole_model(geometry)
        found = outcomes(model, b, budget, _most_bits(b))
    for outcome in found:
        if isinstance(outcome, list):
            return [(w, apply(hull.frame, v)) for w, v in outcome]
        q = symmetric(outcome, len(local), HALF)
        if face:
            q = _lift(_local_cells(geometry), q, face[1], local, budget)
        if cut := _proved_cut(
            geometry, rows_of(congruence(stack(q), hull.coframe)), (Y, Y), budget
        ):
            return cut
    raise GaveUp(_UNRECOGNISED)


def decide_window(geometry: Geometry, window: Window, budget: Budget) -> list[Term] | Evidence:
    """Atoms whose moments lie in the window, or a cut that separates all of it."""
    rays, b = window_rows(window)
    cells = [
        rows_of(stack(cell) * geometry.hull.frame.transpose()) for cell in _local_cells(geometry)
    ]
    for outcome in outcomes(Model(cells, rays, len(b)), b, budget, _most_bits(b)):
        if isinstance(outcome, list):
            return caratheodory(outcome, len(upper(window[0])))
        q = symmetric(outcome, len(window[0]), HALF)
        if cut := _proved_cut(geometry, q, window, budget):
            return cut
    raise GaveUp("the distance to C is the tolerance, or nearly so; try a slightly larger one")
