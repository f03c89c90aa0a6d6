"""The paper's representations of C, as constraints for a user's own cvxpy model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from certify.formats.expressions import read_expression
from certify.model.domains import Domain, Polyhedron, Rows, as_polyhedron, integers, quadratics
from certify.model.errors import InputError, at
from certify.model.instance_json import read_domain, read_relaxation
from certify.model.linalg import rank, scaled, stack
from certify.model.numbers import ZERO, fractions
from certify.model.quadratic import constant_form
from certify.model.relaxations import PSD_RLT, Relaxation
from certify.report.words import relaxation_words
from certify.search.budget import Budget
from certify.search.framing import geometry_of


@dataclass(frozen=True, eq=False)
class HullConstraints:
    constraints: list[Any]
    exact: bool  # True: they describe C. False: a relaxation of it.
    method: str
    # Where the model has a DNN block for each simplex: their vertices, and the cvxpy variables.
    simplices: tuple[Rows, ...] = ()
    blocks: tuple[Any, ...] = ()


def _by_name(
    domain: Domain, relaxation: Relaxation, equal_to: Callable[[Any], list[Any]]
) -> HullConstraints:
    import cvxpy

    from certify.search.numeric.conic import triangle
    from certify.search.numeric.floats import floats
    from certify.search.relaxation.lifted import Lifted

    lifted = Lifted(domain, relaxation)
    lifted.add_all_triangles()
    local, frame = cvxpy.Variable((lifted.size,) * 2, symmetric=True), floats(lifted.frame)
    constraints = equal_to(frame @ local @ frame.T) + [local >> 0] * relaxation.psd
    table, level, entries = lifted.table(), lifted.is_equation, local[triangle(lifted.size)[:2]]
    constraints += [table[level] @ entries == 0] if level.any() else []
    constraints += [] if level.all() else [table[~level] @ entries >= 0]
    return HullConstraints(
        constraints, False, relaxation_words(relaxation).removesuffix(" relaxation")
    )


def _with_cones(domain: Domain, constraints: list[Any], x: Any, X: Any) -> HullConstraints:
    """With each convex constraint times each row (Sturm and Zhang 2003)."""
    import cvxpy
    import numpy as np

    from certify.search.numeric.floats import unit_floats
    from certify.search.optimum.problem import problem_on
    from certify.search.optimum.proof.tangents import convex_sides

    problem = problem_on(domain, constant_form(ZERO, domain.n))
    sides, rows = convex_sides(problem), problem.rows.inequalities
    for side in sides:
        M = unit_floats(stack(side.exact))[0]
        values, vectors = np.linalg.eigh(-M[1:, 1:])
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        for g in (unit_floats(stack([row]))[0][0] for row in rows):
            weight, image = g[0] + g[1:] @ x, g[0] * x + X @ g[1:]
            room = M[0, 0] * weight + 2 * M[0, 1:] @ image
            constraints.append(
                cvxpy.SOC(weight + room, cvxpy.hstack([2 * root @ image, weight - room]))
            )
    is_ellipsoid = len(problem.quadratics) == len(sides) == 1 and (
        rank([row[1:] for row in sides[0].exact[1:]]) == domain.n
    )
    most_rows = int(is_ellipsoid and not problem.quadratics[0].is_equation)
    is_exact = is_ellipsoid and len(rows) <= most_rows and not problem.integer
    return HullConstraints(
        constraints, is_exact, "Shor" + " + RLT" * bool(rows) + " + SOC-RLT" * bool(rows and sides)
    )


def hull_constraints(
    domain: Domain | Mapping[str, Any],
    x: Any,
    X: Any,
    *,
    relaxation: str | None = None,
    cuts: Sequence[Any] | None = None,
) -> HullConstraints:
    """cvxpy constraints that put the expressions (x, X) in C, or in PSD ∩ RLT above dimension 3.

    With a name such as "psd+rlt+tri" they are that relaxation and the `cuts`, in any dimension.
    Quadratic constraints give Shor + RLT + SOC-RLT, which is C for an ellipsoid with up to one row.
    """
    import cvxpy
    import numpy as np

    from certify.search.numeric.floats import floats

    with at("domain"):
        region = read_domain(domain, 0, (), read_expression)
    given = {"relaxation": relaxation, "cuts": cuts}
    n, given = region.n, {key: value for key, value in given.items() if value is not None}
    named = read_relaxation(given, n, (), read_expression)
    if np.shape(x) not in ((n,), (n, 1)) or np.shape(X) != (n, n):
        raise InputError(f"x must have shape ({n},) and X shape ({n}, {n})")
    x = cvxpy.reshape(x, (n,), order="C")

    def equal_to(Y: Any) -> list[Any]:
        return [Y[0, 0] == 1, Y[1:, 0] == x, Y[1:, 1:] == X]

    if region.constraints and not quadratics(region):
        region = as_polyhedron(region)
    if region.constraints and not named:
        return _with_cones(region, _by_name(region, PSD_RLT, equal_to).constraints, x, X)
    if named and (named != PSD_RLT or region.constraints or isinstance(region, Polyhedron)):
        return _by_name(region, named, equal_to)
    with at("domain"):
        geometry = geometry_of(region, Budget())
    hull, cells = geometry.hull, geometry.block_cells
    if cells and relaxation is None:
        blocks = tuple(cvxpy.Variable((len(cell), len(cell)), PSD=True) for cell in cells)
        vertices = [floats(stack(cell)) for cell in cells]
        total = sum(V.T @ block @ V for V, block in zip(vertices, blocks))
        return HullConstraints(
            [*equal_to(total), *[block >= 0 for block in blocks]],
            geometry.is_low and not integers(region),
            f"a doubly nonnegative block for each of {len(cells)} simplices",
            tuple(tuple(fractions(v[1:]) for v in cell) for cell in cells),
            blocks,
        )
    local = cvxpy.Variable((len(hull.axes),) * 2, PSD=True)
    frame = floats(hull.frame)
    constraints = equal_to(frame @ local @ frame.T)
    if len(hull.facets) > 1:
        G = floats(stack([scaled(g, 1 / max(map(abs, g))) for g in hull.slacks.tolist()]))
        constraints.append(cvxpy.upper_tri(G @ local @ G.T) >= 0)
    return HullConstraints(constraints, geometry.is_small and not integers(region), "PSD + RLT")
