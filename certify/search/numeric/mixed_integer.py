"""A good point of a mixed-integer LP, by HiGHS."""

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.numeric.warm_simplex import Matrix, new_highs, pass_model

_FEASIBLE = 2  # HiGHS's code for a point that meets all rows.
_LARGEST = 1e12  # On larger numbers, or on integers without bounds, HiGHS has been seen to crash.
_MOST_TIME = 0.3  # Of what is left: the proof needs the rest.
# Each of these serves HiGHS's bound more than its points, or takes long on a small model.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
}
# The work of a solve, of each entry of its matrix, of a node and of a pivot.
_SOLVE, _PER_ENTRY, _NODE, _PIVOT = 15_000, 15, 200, 80


def best_point(
    costs: Array,
    ends: Array,
    rows: Matrix,
    is_integer: Array,
    cutoff: float,
    nodes: int,
    is_thorough: bool,
    budget: Budget,
) -> Array | None:
    """Return the best point below the cutoff that so many nodes find.

    If it is thorough, HiGHS solves smaller MIPs of its own on the way.
    """
    numbers = np.abs(np.concatenate([ends.ravel(), rows.value, rows.lower]))
    if np.isinf(ends[:, is_integer]).any() or numbers[np.isfinite(numbers)].max() > _LARGEST:
        return None
    highs = new_highs(
        mip_max_nodes=nodes,
        objective_bound=cutoff,
        mip_rel_gap=1e-7,
        mip_abs_gap=0.0,
        mip_heuristic_run_rins=is_thorough,
        mip_heuristic_run_rens=is_thorough,
        **_OPTIONS,
        time_limit=max(_MOST_TIME * budget.seconds_left(), 0.0),
    )
    if not pass_model(highs, costs, ends, rows, is_integer.astype(np.int32)):
        return None
    highs.run()
    info = highs.getInfo()
    effort = _NODE * max(info.mip_node_count, 0) + _PIVOT * max(info.simplex_iteration_count, 0)
    budget.spend(_SOLVE + _PER_ENTRY * len(rows.value) + effort)
    is_found = info.primal_solution_status == _FEASIBLE
    return np.array(highs.getSolution().col_value) if is_found else None
