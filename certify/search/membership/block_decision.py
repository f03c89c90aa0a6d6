"""From the block model to exact atoms or a separating vector, however near the boundary."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby, pairwise

from certify.model.hull import dual_basis
from certify.model.linalg import apply, dot, kernel, scaled, spread, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.questions import Window
from certify.search.budget import Budget
from certify.search.exact.diophantine import HALF, TWO, log2, on_grid, recognise
from certify.search.exact.ldl import decompose
from certify.search.exact.peel import Term, peel
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.exact.weights import lifted, symmetric, upper
from certify.search.geometry.cells import Cell, distinct, section
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.shape import maximal
from certify.search.membership.barrier_method import central_path
from certify.search.membership.block_model import Iterate, Model

# Atoms, or a dual vector that is nonnegative on the cells and negative at the target.
Outcome = list[Term] | Vector

_FEW_CELLS = 10


def block_atoms(X: Matrix, bits: int) -> list[Term]:
    """Weights and barycentric coordinates for a block that is DNN but for noise of 2^−bits."""
    rows = [[max(on_grid(t, bits), ZERO) for t in row] for row in X]
    shift = TWO**-bits
    while decompose(stack(rows)).negative:
        for i, row in enumerate(rows):
            row[i] += shift
        shift *= 4
    terms = [(w, v, sum(v, ZERO)) for w, v in peel(tuple(map(tuple, rows)))[0]]
    return [(w * total**2, scaled(v, 1 / total)) for w, v, total in terms]


def grid_point(cell: Cell, weights: Vector, bits: int) -> Vector:
    """The point with these barycentric coordinates, rounded but still in the cell."""
    ends = [on_grid(sum(weights[:k], ZERO), bits) for k in range(len(weights) + 1)]
    return apply(stack(cell).transpose(), [b - a for a, b in pairwise(ends)])


def _spanning_points(cells: Sequence[Cell]) -> list[Vector]:
    """Vertices and midpoints of edges, whose moments span those of the cells."""
    points = [v for cell in cells for v in cell]
    for cell in cells:
        points += [tuple((s + t) / 2 for s, t in zip(a, b)) for a, b in combinations(cell, 2)]
    return points


def window_rows(window: Window) -> tuple[list[Vector], Vector]:
    """Rays and a right side that say: moment + width·s = high and s + s′ = 1, for each entry."""
    low, high = map(upper, window)
    loose = [k for k in range(len(low)) if low[k] < high[k]]
    height, rays = len(low) + len(loose), []
    for row, k in enumerate(loose, len(low)):
        rays += [spread([high[k] - low[k], ONE], [k, row], height), unit(height, row)]
    return rays, (*high, *[ONE] * len(loose))


def _columns(points: Sequence[Vector], rays: Sequence[Vector], height: int) -> list[Vector]:
    padding = (ZERO,) * (height - len(lifted(points[0])))
    return [*[(*lifted(v), *padding) for v in points], *rays]


def exact_weights(
    cells: Sequence[Cell], rays: Sequence[Vector], points: list[Vector], b: Vector, budget: Budget
) -> list[Term] | None:
    """Weights on the points and on the cells' own spanning points that give b exactly."""
    points = [v for v, _ in groupby(sorted(points + _spanning_points(cells)))]
    weights = nonnegative_combination(_columns(points, rays, len(b)), b, budget).weights
    if weights is None:
        return None
    return [(w, points[k]) for k, w in weights.items() if k < len(points)]


def _round(model: Model, iterate: Iterate, b: Vector, budget: Budget) -> list[Term] | None:
    """Atoms of the blocks, rounded as coarsely as the margin t allows, then weighted exactly."""
    needed = max(0, -log2(iterate.t))
    atoms = [
        (cell, weights)
        for cell, x in zip(model.cells, iterate.blocks)
        for weight, weights in block_atoms(symmetric(x, len(cell), ONE), needed + 24)
        if weight > iterate.t / 2**12
    ]
    for bits in sorted({needed // 2 + 3, needed + 4, needed + 16}):
        points = [grid_point(cell, weights, bits) for cell, weights in atoms]
        if terms := exact_weights(model.cells, model.rays, points, b, budget):
            return terms
    return None


def _range(X: Matrix, noise: int, accuracy: int) -> list[Vector] | None:
    """A rational basis of the range of X, whose eigenvalues below 2^−noise are tending to zero."""
    rows, pivots = list(map(list, X)), list[int]()
    while len(pivots) < len(X):
        p = max(set(range(len(X))) - set(pivots), key=lambda i: rows[i][i])
        if rows[p][p] < TWO**-noise:
            break
        pivot_row = list(scaled(rows[p], 1 / rows[p][p]))
        rows = [[s - row[p] * t for s, t in zip(row, pivot_row)] for row in rows]
        rows[p] = pivot_row
        pivots.append(p)
    basis = [recognise(rows[p], accuracy) for p in pivots]
    return None if None in basis else [v for v in basis if v]


def _face(model: Model, iterate: Iterate, noise: int, accuracy: int) -> Model | None:
    """The smaller model that the blocks are converging to, if it can be recognised."""
    cells: list[Cell] = []
    for cell, x in zip(model.cells, iterate.blocks):
        order = len(cell)
        X = symmetric(x, order, ONE)
        basis = _range(X, noise, accuracy)
        if basis is None:
            return None
        coordinates = stack(dual_basis(cell)).transpose()
        forms = [apply(coordinates, k) for k in kernel(basis, order)]
        cliques = [
            face
            for size in range(1, order + 1)
            for face in combinations(range(order), size)
            if all(X[a][b] > TWO**-noise for a in face for b in face)
        ]
        for k in maximal([sum(1 << a for a in face) for face in cliques]):
            cells += section(tuple(cell[a] for a in cliques[k]), forms)
    weights = iterate.blocks[len(model.cells) :]
    rays = [ray for ray, (weight,) in zip(model.rays, weights) if weight > TWO**-noise]
    cells = distinct(cells)
    if not cells or (
        rays == model.rays and sorted(map(sorted, cells)) == sorted(map(sorted, model.cells))
    ):
        return None
    return Model(cells, rays, model.height)


def _conclusion(model: Model, iterate: Iterate, b: Vector, budget: Budget) -> Outcome | None:
    if iterate.t > iterate.error:
        return _round(model, iterate, b, budget)
    if dot(iterate.dual, model.target(b)) < -iterate.error:
        return model.dual_in_given_rows(iterate.dual)
    return None


def _by_few_cells(
    model: Model, rough: Iterate, b: Vector, budget: Budget, most_bits: int
) -> Iterator[Outcome]:
    """Column generation on cells: at high precision, work only with those that carry weight."""
    masses = [sum(x, ZERO) for x in rough.blocks[: len(model.cells)]]
    heaviest = sorted(range(len(masses)), key=lambda k: -masses[k])[:_FEW_CELLS]
    chosen = {k for k in heaviest if masses[k] > masses[heaviest[0]] / 2**16}
    while 3 * len(chosen) < 2 * len(masses):
        few = Model([model.cells[k] for k in sorted(chosen)], model.rays, model.height)
        outcome = next(outcomes(few, b, budget, most_bits, depth=1), None)
        if not isinstance(outcome, tuple):
            yield from [outcome] if outcome else []
            return
        q = symmetric(outcome, len(model.cells[0][0]), HALF)
        lowest = sorted((minimum([cell], q)[0], k) for k, cell in enumerate(model.cells))
        if 2 * lowest[0][0] > dot(outcome, b):
            yield outcome
            return
        chosen.update([k for _, k in lowest if k not in chosen][: 1 + len(chosen) // 2])


def outcomes(
    model: Model, b: Vector, budget: Budget, most_bits: int, depth: int = 0
) -> Iterator[Outcome]:
    """Answers at rising precision. Atoms are exact; a dual vector may still be too coarse."""
    if relation := model.off_span(b):
        yield relation
        return
    target = model.target(b)
    if max(model.orders) == 1:
        points = [v for (v,) in model.cells]
        farkas = nonnegative_combination(_columns(points, model.rays, len(b)), b, budget).farkas
        yield scaled(farkas, -1) or exact_weights(model.cells, model.rays, [], b, budget) or []
        return
    first = model.solve(target, budget)
    if first and (outcome := _conclusion(model, first, b, budget)):
        yield outcome
    if first and len(model.cells) > _FEW_CELLS and not depth:
        yield from _by_few_cells(model, first, b, budget, most_bits)
    checkpoint = 48
    for iterate in central_path(model, target, budget):
        bits = -log2(iterate.error)
        if outcome := _conclusion(model, iterate, b, budget):
            yield outcome
        elif bits >= checkpoint:
            budget.report(f"near the boundary: working at {bits * 3 // 10} digits")
            checkpoint = bits * 3 // 2
            # Blocks converge like μ where complementarity is strict, else like a root of μ.
            for noise, accuracy in ((bits // 3, bits * 2 // 5), (bits // 6, bits // 5)):
                face = _face(model, iterate, noise, accuracy) if depth < 6 else None
                found = face and next(outcomes(face, b, budget, bits, depth + 1), None)
                if isinstance(found, list):
                    yield found
        if bits > most_bits:
            return
