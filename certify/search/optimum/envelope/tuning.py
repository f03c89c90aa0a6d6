"""The constants of the envelope nodes. Floats have ranges and coefficients of about unit size."""

NOISE = 2e-8  # of a float bound, relative to 1 + |bound|
ZERO_DUAL, TIGHT = 1e-11, 1e-9  # smaller multipliers and slacks count as none
LARGEST = 2**40  # floats cannot be trusted with a model that has larger numbers once it is scaled

# The root's ranges are tightened where that cuts off this share. Each costs a leaf.
WORTH_TIGHTENING = 0.05
RANGE_BITS = 12  # more give up less of an implied range, for longer numbers

# Tangents are added until their error is this share of the error that a split can mend.
TANGENT_SHARE, TANGENT_ROUNDS = 0.2, 25
TANGENTS_KEPT = 20  # for each convex square: more need fewer rounds, but slow each pivot

DESCENTS = 6  # linearisations of the objective, in the local search at each node
OFF_CENTRE = 0.7  # how far a split leans from the middle to the node's point: 0 is bisection
# A split keeps this share of the range from the best point, or both sides would have to reach it.
CLEARANCE = 1 / 8
STALLED = 0.1  # of a node's gap: a point this near the best value leaves the LP nothing to gain
SPLIT_BITS = 6
NARROWEST = 1e-9  # of a range; ties could go on for ever, so a node with none wider stays open
TIE = 20  # a value within so many times the noise of the best one may be another minimiser's
NEAR = 0.05  # within this distance, a minimiser's expansion is tried on a box that lacks it
POINTS_KEPT = 8  # minimisers whose expansions are remembered
MOST_FREE = 150  # variables off their bounds, up to which the expansion at a point is tried

LEAF_SECONDS_PER_TERM, LEAF_SECONDS_PER_ENTRY = 7e-5, 1e-6
