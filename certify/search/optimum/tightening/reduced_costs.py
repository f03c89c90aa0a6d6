"""Reduced-cost tightening: how far can a variable move before the LP's bound reaches the cutoff?"""

from certify.search.optimum.node_state import Checked, Trail
from certify.search.optimum.propagators.parabolas import by_remainder
from certify.search.optimum.settings import PRICES, SETTINGS


def tighten(node: Trail, checked: Checked) -> bool:
    """Record what a reason says of the box. Return whether that was anything."""
    if node.close_by(checked):
        return True
    if checked.reason.scale and not node.incumbent.point:
        return False
    node.budget.spend(PRICES.linear_pass)
    is_integer, worth = node.columns.is_integer, SETTINGS.tightening_worth
    if step := by_remainder(*checked, node.box, node.strict_cutoff, is_integer, worth):
        node.record(step)
    return step is not None
