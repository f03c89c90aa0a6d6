"""What the variables' own bounds mean for a claim."""

from flint import fmpq

from certify.checker import Verified
from certify.checker.intervals import Intervals
from certify.model.domains import Domain, Simplex, constraints, quadratics
from certify.model.numbers import Scalar
from certify.model.questions import Instance, Optimum
from certify.report.decimals import decimal
from certify.report.names import names_of

_HUGE = fmpq(10**20)  # to most solvers, a bound of this size is no bound
_MOST_NAMED = 3

Ends = tuple[Scalar | None, Scalar | None]


def _ends(domain: Domain) -> list[Ends]:
    """Return each variable's bounds; nothing for a domain that is bounded by its very kind."""
    if isinstance(domain, Simplex) or (rows := constraints(domain)) is None:
        return []
    ranges = Intervals().read(*rows)
    return [ranges.ends(i) for i in range(1, domain.n + 1)]


def is_attained(question: Optimum) -> bool:
    """Whether a finite optimum is known to be attained, even if no point shows it.

    A quadratic attains it on a polyhedron (Frank and Wolfe), and so does anything on a compact set.
    """
    relaxation, domain = question.relaxation, question.domain
    is_curved = relaxation.psd if relaxation else bool(quadratics(domain))
    if not is_curved:
        return True
    if relaxation and not (relaxation.rlt or (relaxation.diag and _ends(domain))):
        return False
    return all(None not in ends for ends in _ends(domain))


def missing_bounds(instance: Instance) -> str:
    """Return the end of a reason, which names variables that lack a bound; or nothing."""
    lacks = {
        (True, True): "no bounds",
        (True, False): "no lower bound",
        (False, True): "no upper bound",
    }
    found = [
        f"{name} has {lacks[low is None, high is None]}"
        for name, (low, high) in zip(names_of(instance), _ends(instance.question.domain))
        if low is None or high is None
    ]
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED:] = [f"and {len(found) - _MOST_NAMED:,} more lack one"]
    return f"; {', '.join(found)}" if found else ""


def huge_bounds(verified: Verified) -> list[str]:
    """Return a note if an optimum's point is at a bound that other solvers take for infinity."""
    instance, point = verified.certificate.instance, verified.certificate.evidence.point
    if (
        not point
        or verified.certificate.evidence.bound is None
        or max(map(abs, point.point)) < _HUGE
    ):
        return []
    for name, t, ends in zip(names_of(instance), point.point, _ends(instance.question.domain)):
        if abs(t) >= _HUGE and t in ends:
            return [f"{name} is at its bound of {decimal(t)}, which most solvers take as no bound."]
    return []
