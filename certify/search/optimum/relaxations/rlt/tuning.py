"""The constants of a polytope's nodes. Values are in floats in which the objective has norm 1."""

# A node that cannot close is solved until its own error is this share of its gap. Less gives
# better splits and better starts for local search, in more steps.
GAP_SHARE = 0.15
# One that can is solved until its error is this share of its room. Less gives shorter proofs.
ROOM_SHARE = 2.0
INTERIOR_POINT_ORDER = 62  # above it a step costs more than a whole first-order solve
ROOT_SEARCHES, NODE_SEARCHES = 6, 2
CENTRE_REACH = 3e-2  # within this share of the objective's spread, try for an identity with no gap
TIE = 1e-7  # a smaller gap is one that floats cannot tell from none

# (share of the largest multiplier below which one is dropped, bits kept), from shortest to safest.
ROUNDINGS = ((1e-2, 8), (1e-3, 11), (1e-4, 14), (1e-5, 18), (1e-7, 24), (0.0, 44))
LEAST_MARGIN = 1e-11

# Splits end once they have been made so many times around a best point, or in all. Then the exact
# `branch` takes over, which is slow but always lowers the dimension.
SPLITS_AT_A_POINT, MOST_SPLITS = 14, 200
VALLEY_CASES = 3  # each split made so far justifies so many more cases of a branch along ties
CIRCLING = 1e-4  # a split counts as around a best point once the gap is this share of the spread
TIES_DIMENSION = 24  # up to here, one identity that vanishes on all the ties is tried first
TIES_WORK = 10e6
REFRAME_WIDTH = 1e-5  # a node this much thinner than its frame gets an exact frame of its own

LEAF_SECONDS_PER_ENTRY = 1e-5
NODE, NODE_PER_ENTRY = 10_000, 50  # work, besides that of the steps
