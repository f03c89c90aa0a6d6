"""The constants of the integer nodes. Values of the objective are in floats of about unit size."""

from certify.search.numeric.douglas_rachford import Metric, Steps

# A convex objective goes by its own bound, with no SDP, above so many variables or so wide a range.
CONVEX_VARIABLES, CONVEX_RANGE = 150, 8

FRACTIONAL = 1e-6  # a float that is nearer to an integer counts as one

STEPS = 16  # in a round: more converge further, fewer separate sooner
PACE, ROW_PACE = Steps(1.8, 4, 8), Steps(1.6, 8, 8)  # dense products need more inner steps
METRIC, BIASED_METRIC = Metric(1.0, 1.0), Metric(1.5, 0.5)  # without and with linear terms

# A node goes on while so many more windows of rounds, at the recent rate, would close its gap.
# More gives fewer but slower nodes, and a shorter proof.
WINDOW, PATIENCE, ROOT_PATIENCE = 3, 4, 12
LEAST_ROUNDS, ROOT_ROUNDS, MOST_ROUNDS = 4, 15, 80

# New cuts in a round, for each variable: more need fewer rounds, but slow each step.
TRIANGLES, PENTAGONS, HEPTAGONS, SPLITS, PRODUCTS = 8, 4, 2, 4, 8
LEAST_VIOLATION = 2e-3
LONGER_CUTS_FROM = 0.15  # the triangles' worst violation, below which longer cuts are sought
SWAPS = 2  # passes of local search on each longer cut
PRODUCT_ENTRIES = 60_000  # the most that the new products of a round may have

DRAWS, ROOT_DRAWS = 8, 64  # randomised roundings in a local search
SEARCH_PERIOD = 5  # rounds between local searches
PAIR_MOVES = 2_000_000  # rows times variables², up to which pairs of variables move together
HEURISTIC_SECONDS = 1.0  # for a first point from a float MILP solver
LEAN = 1.5  # the power of a pair's weight in the objective, in choosing an edge
CONTINUOUS_DISCOUNT = 0.3  # a continuous variable must promise more, as its splits never end
NARROWEST_SPLIT = 1 / 32  # of a continuous variable's range; below it the integers are fixed first

# For each variable: what rounding needs between a bound and the level, and what it likes to have.
ROOM, SAFE_ROOM = 1e-8, 1e-5
REACH = 0.05  # for each variable: within this gap, try multipliers that are exact at the best point
MARGIN = 2e-3  # what those keep in hand: more eases rounding, less closes more nodes
ROOM_SHARE = 1 / 200  # of an open node's gap, given up for shorter multipliers
LEAF_SECONDS, LEAF_SECONDS_PER_ENTRY = 0.002, 6e-6

# The LP of the envelopes goes first from so many variables on, with so many products for each. With
# any product, it gets a share of the time, and at most so many seconds for each variable.
LINEAR_VARIABLES, LINEAR_PRODUCTS, LINEAR_SHARE, LINEAR_SECONDS = 12, 2.5, 0.7, 1.5
# With more products it may follow a brief try of the SDP: always up to so many variables.
ENUMERABLE, BRIEF_SHARE, BRIEF_SECONDS = 16, 0.1, 0.025
STRONG_BRANCHES = 4  # fractional variables whose children are solved before one is chosen
LEAST_GAIN = 1e-3  # of the gap, so that a child that gains nothing does not hide its sibling's gain
DIVE_PERIOD = 8  # levels of the tree between dives for a point
