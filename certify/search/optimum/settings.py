"""The settings of the tree, and the prices by which it counts its work.

Work is counted and never timed, so that a run gives the same certificate on every machine.
A *share* is a part of all the work that a tree has done.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Tolerances. They steer the search, and no proof relies on them.

    integrality: float = 1e-6
    """A float that is nearer than this to an integer counts as one."""
    feasibility: float = 1e-9
    """A row is violated once it misses by this part of its terms. It is the LP's own tolerance."""
    flat_slope: float = 1e-6
    """A slope below this part of its terms is taken to be zero in the exact solution."""
    narrowest_range: float = 1e-7
    """The least width of a derived range, relative to its ends. Less would only spoil the LP."""
    distant: float = 1e6
    """An unbounded LP is cut off so far beyond its bounds, for a point to branch at."""

    # Propagation and bound tightening.

    propagation_rounds: int = 4
    """Passes over the constraints at a node. Later ones mostly creep."""
    root_propagation_rounds: int = 25
    """The same at the root, where a bound serves the whole tree."""
    propagation_worth: float = 0.15
    """The part of a continuous range that a bound must cut off, as each costs a step of proof."""
    tightening_worth: float = 0.08
    """The same for a bound from an LP, whose solve has been paid for already."""
    bound_bits: int = 10
    """A continuous bound is rounded outwards to so many bits of its range, to keep proofs short."""
    tightening_share: float = 0.4
    """For LPs that tighten bounds below the root, while half of them find one."""
    tightened_variables: int = 6
    """The variables with the largest errors that are tightened by LPs at one node."""
    probing_work: float = 60_000
    """The most work for one round of probing. It seldom finds much after its first variables."""
    root_work: float = 4_000_000
    """The most work for the root's cuts and tightening together."""
    first_root_work: float = 100_000
    """Beside other trees, the root gets only this much and a quarter of what they have had."""

    # The LP.

    root_rounds: int = 12
    """Rounds of bound tightening at the root. Any other node has one at most."""
    row_rounds: int = 12
    """How often violated rows are added to the LP within one solve."""
    fractional_tangent_rounds: int = 1
    """How many of those rounds may add tangents, while an integer variable is still fractional."""
    tangent_share: float = 0.2
    """Tangents are added while they promise this part of what branching does."""
    tangent_accuracy: float = 1e-8
    """A square that is this near its true value needs no further tangent."""
    most_direction_entries: int = 200_000
    """Convex blocks get tangents until the squares of their directions have so many entries."""
    violation_share: float = 0.3
    """The part of the errors that goes by violations, since a violated row may have no price."""
    oldest_row: int = 4
    """A cut or a plane may leave the LP when it has been slack at so many nodes in a row."""
    least_dropped: int = 40
    """Rows leave in batches of at least this many. A few slack rows cost less than a new solve."""

    # Cuts.

    most_cut_rounds: int = 40
    """Rounds of separation at the root."""
    stalling_rounds: int = 3
    """Separation ends once so many rounds together have gained too little."""
    least_cut_gain: float = 0.02
    """What they must gain, as a part of the gap, or of all that the cuts have gained."""
    least_product_gain: float = 0.01
    """The part of the bound that products of equations must add, if they need new columns."""
    local_cut_share: float = 0.1
    """For each separator below the root."""
    least_local_gain: float = 0.2
    """The part of a node's gap that a round of cuts must close, to count as a success."""
    cuts_per_round: int = 100
    """The deepest cuts that one separator may add in a round."""
    cuts_from_pool: int = 20
    """The deepest cuts that return from the pool to a node's LP at once."""
    least_cut_depth: float = 1e-4
    """The distance by which a cut must cut off the LP's point."""
    most_parallel: float = 0.9
    """Of two cuts whose cosine is above this, only the deeper one is added."""
    aggregations: int = 5
    """Rows that are added to a first one, to take continuous variables out of a rounding cut."""
    densest_cut: int = 150
    """A cut may have so many entries, and one for each tenth variable. More slow every pivot."""

    # Branching.

    reliable: int = 2
    """A variable's pseudocosts are trusted once they rest on so many gains."""
    probed_variables: int = 6
    """The most variables whose children are tried by strong branching at one node."""
    probe_pivots: int = 60
    """The pivots that such a try may take."""
    measure_weight: float = 1.0
    """A variable's error counts like a gain of up to this part of the gap, as gains are often 0."""
    least_error: float = 1e-2
    """A variable is split only if its error is at least this part of the largest."""
    most_blind_splits: int = 60
    """Splits along one path that no error called for, after which the tree gives up."""

    # Primal heuristics.

    diving_share: float = 0.04
    """For diving in the LP."""
    sub_mip_share: float = 0.15
    """For HiGHS's MIP solver."""
    sub_mip_nodes: int = 100
    """The nodes of its first try. Each try on the whole model gets four times as many."""
    blind_boost: float = 4
    """Every heuristic's share is so many times as large while no point is known."""
    patience: float = 3
    """So many failures in a row halve a heuristic's share."""

    # Leaves.

    tie: float = 100
    """A gap below so many times the noise of floats is none, and only an exact leaf closes it."""
    near_gap: float = 1e-3
    """Below this part of the root's gap, a leaf is sought at the nearest local minimum."""
    exact_leaf_share: float = 0.2
    """The most that may go to such leaves. Most tries fail."""
    most_tries: int = 8
    """Tries at such a leaf along one path, before exact programs take over."""
    small_gap: float = 1e-5
    """Up to this gap, bounds are tightened as if there were none, so that they serve both ways."""
    exact_variables: int = 100
    """Up to this size, a case that floats cannot settle goes to an exact program at once."""
    needed_share: float = 0.6
    """The part of a trail that a proof is expected to need, for the time that is kept for it."""
    rounding_share: float = 0.1
    """The part of a leaf's spare room that is spent on shorter multipliers."""
    trimming_share: float = 0.95
    """The part of the rest that is spent on doing without derived bounds."""


@dataclass(frozen=True)
class Schedule:
    # One tree.

    plunge_share: float = 0.03
    """A plunge goes on for this part of the tree's work so far, before the weakest node is next."""
    blind_plunge_share: float = 0.5
    """The same while no point is known, as points are found deep in the tree."""
    shortest_plunge: float = 8000
    """The least work of a plunge. A shorter one is not worth sending to a worker."""
    longest_plunge: float = 100_000
    """The most, so that workers soon hear of better points."""
    most_nodes: int = 2_000_000
    """A larger proof could be neither held nor checked."""
    finishing_share: float = 0.15
    """The part of the time that is kept for the proof. More proves more, but searches less."""
    restart_gap: float = 0.5
    """A tree starts again once better points have shrunk its root's gap to this part."""
    restart_work: float = 4
    """It does so only while it has done no more than so many times its root's work."""
    sharpening_work: float = 200_000
    """For closing the last gap, once a tree is within it and its best point is an exact one."""
    sharpening_share: float = 0.3
    """The same gets this part of the tree's own work besides, and of the time that is left."""
    second_pass_work: float = 1_500_000
    """If that fails on a small model, every approach starts again with no gap, for this work."""
    second_pass_variables: int = 10
    """Past so many variables that work falls with their square, as the pass seldom succeeds."""

    # Several approaches. The tree that is forecast to end first gets most of the work.

    first_forecast: float = 3
    """A tree that has only its root is forecast to take so many times its work so far."""
    worst_forecast: float = 150
    """The same for a tree whose bound does not move."""
    trust: float = 0.7
    """How far a forecast is believed: at 0 all trees get the same work, at 1 the favourite all."""
    trial: float = 150_000
    """The work after which a tree's forecast counts in full."""
    integer_trial: float = 600_000
    """The same with integers, where a short trial says little."""
    spatial_trial: float = 1_500_000
    """The same under quadratic constraints, where the first splits may gain nothing."""
    trial_variables: int = 30
    """Past so many variables a trial grows shorter, as few such trees end soon."""
    lag_power: float = 0.8
    """A tree waits longer by this power of the ratio of its gap to the smallest."""
    most_lag: int = 30
    """The limit of that ratio, so that no tree waits for ever."""
    outdone: float = 4
    """A tree waits so many times as long if a rival has a smaller gap for less work."""
    reach: float = 10
    """However hopeless the trees, no approach joins them that costs more times their work."""
    retry: float = 8
    """An approach without a tree may take so many times its cost, and then waits its turn again."""

    # Bounds to fall back on, should the search be stopped from outside.

    first_fallback: float = 2
    """The seconds after which the first is proved."""
    fallback_growth: float = 3
    """The next is proved when the search is so many times as old."""
    fallback_leaves: float = 0.02
    """The part of the time so far that its leaves may take."""
    fallback_share: float = 0.1
    """One is proved only once its root takes less than this part of the time."""
    slow_leaf: float = 0.3
    """If a leaf takes more seconds, even the root may be too late, so a crude bound comes first."""
    slow_start: float = 2_000_000
    """The same for an approach that joins others, and costs more work than this."""


@dataclass(frozen=True)
class Prices:
    """The work of each step, in about microseconds."""

    node: float = 250
    entry: float = 0.012
    """For one nonzero, in a pass over many."""
    linear_pass: float = 45
    quadratic_pass: float = 130
    bound: float = 4
    lp_round: float = 70
    monomial: float = 0.3
    new_rows: float = 200
    new_row: float = 12
    remainder: float = 90
    proof_step: float = 600
    """To derive, check and write one step that an LP gave, if the proof needs it."""
    row_step: float = 200
    """The same for a step that one row gave."""
    proof_term: float = 10
    proof_entry: float = 1.2
    cut: float = 500
    exact_solve: float = 500
    exact_term: float = 25


SETTINGS, SCHEDULE, PRICES = Settings(), Schedule(), Prices()
