"""The constants of the SDP with split cuts. The objective's floats are of about unit size."""

from certify.search.numeric.douglas_rachford import Metric, Steps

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

# For each variable: what rounding needs between a bound and the level, and what it likes to have.
ROOM, SAFE_ROOM = 1e-8, 1e-5
REACH = 0.05  # for each variable: within this gap, try multipliers that are exact at the best point
MARGIN = 2e-3  # what those keep in hand: more eases rounding, less closes more nodes
TIED = 0.12  # within this gap, the convex QP takes over from branching
ROOM_SHARE = 1 / 200  # of an open node's gap, given up for shorter multipliers
LEAF_SECONDS, LEAF_SECONDS_PER_ENTRY = 0.002, 6e-6
