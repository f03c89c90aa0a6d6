"""The constants of the box's nodes. Values of the objective are in floats of about unit size."""

from typing import NamedTuple

from certify.search.numeric.douglas_rachford import Metric, Steps


class Effort(NamedTuple):
    """How long a node is worked on. More gives a stronger bound, and so fewer but slower nodes."""

    searches: int  # local searches at a time
    search_period: int  # rounds between them
    least_rounds: int
    patience: int  # go on while this many more windows, at the recent rate, would close the gap


ROOT, BELOW = Effort(16, 3, 11, 12), Effort(6, 6, 4, 4)
WINDOW, MOST_ROUNDS = 3, 80
STEPS = 10  # in a round: more converge further, fewer separate sooner
FIRST_SEARCHES = 32  # a better first point closes nodes earlier
DRAW_REACH = 1.5  # how far starts stray from the relaxation's point

TIE = 1e-5  # values this close count as equal; for each variable, the room that rounding needs
CENTRE_REACH = 0.05  # for each variable: within this gap, try for an identity with none
NEARLY, NEARLY_ROUNDS = 4e-3, 25  # and within this one, keep trying for so many rounds
TIES_PERIOD = 3  # levels of the tree between attempts on tied optima, which are costly
TIES_WORK = 20e6
ROUND, ROUND_PER_ENTRY = 1500, 2  # work
MARGIN = 2e-3  # the ε of ε|z − z*|²: more eases rounding, less closes more nodes
CONVEX_DISCOUNT = 0.6  # a convex coordinate has three cases, so it must promise more
CIRCLING = 0.2  # a bound that falls back by this share of the gap calls for steadier steps
ROOM_SHARE = 1 / 200  # of an open node's gap, given up for shorter multipliers


LONG_STEPS, STEADY_STEPS = Steps(1.85, 3), Steps(1.2, 8)
LARGE_ORDER = 60
SMALL_METRIC, LARGE_METRIC = Metric(2.0, 0.6), Metric(3.0, 1.0)  # by trial on the BoxQP instances
CUTS_PER_VARIABLE, LEAST_VIOLATION = 15, 2e-3  # more cuts a round: fewer rounds, slower steps

LEAF_SECONDS, LEAF_SECONDS_PER_ENTRY = 0.004, 1.2e-5
