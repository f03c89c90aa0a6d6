"""How nearly a domain has a point that a rounding error in its data keeps out."""

from itertools import chain

from flint import fmpq

from certify.checker import Verified
from certify.model.domains import Domain, constraints, integers, quadratics
from certify.model.linalg import at_point, nonzeros
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.proofs import Empty, Identity
from certify.model.questions import is_large

ROUNDING = fmpq(1, 10**9)  # of a constraint's largest term; files often keep only 12 digits
_SHORT_BITS = 30  # a number such as 1.5e-12 is small, but was not rounded


def least_violation(verified: Verified) -> fmpq | None:
    """Every point misses some constraint by this much, if the proof is a sum of constraints.

    Such a proof shows that Σ y·g + Σ λ·h ≤ −scale at every point.
    """
    certificate = verified.certificate
    question, trees = certificate.instance.question, certificate.evidence.nonnegative or ()
    if certificate.verdict != "infeasible" or question.relaxation or len(trees) != 1:
        return None
    if isinstance(question, Nonlinear):
        return None  # the constraints would be those of its lifting
    tree, node = trees[0], trees[0].nodes[0]
    leaf = node.identity if isinstance(node, Empty) else node
    if (
        not isinstance(leaf, Identity)
        or tree.parts
        or tree.tight
        or tree.lines
        or tree.cone is not None
        or tree.lagrangian is not None
    ):
        return None
    curved = any(len(factors) > 1 for _, factors in leaf.products) or leaf.triangles or leaf.cover
    if curved or leaf.integers or any(i for _, h in leaf.multiples for i, _ in nonzeros(h)):
        return None
    weights = [fmpq(m) for m, factors in leaf.products if factors] + [
        abs(fmpq(h[0])) for _, h in leaf.multiples
    ]
    weights += [abs(fmpq(m)) for m, _ in leaf.constraints]
    return leaf.scale / total if (total := sum(weights, ZERO)) else None


def _is_nearly_empty(verified: Verified) -> bool:
    domain = verified.certificate.instance.question.domain
    inequalities, equations = constraints(domain) or ([], [])
    constants = [t for c in quadratics(domain) for _, j, t in c.terms if not j]
    size = max(map(abs, [ONE, *constants, *[g[0] for g in (*inequalities, *equations)]]))
    return (least_violation(verified) or ZERO) <= 1000 * ROUNDING * size


def _has_rounded_rows(domain: Domain) -> bool:
    """Whether a coefficient is long enough to be a rounded one, where that can cost a point.

    In a continuous domain with an interior, rounding only moves the optimum a little.
    """
    inequalities, equations = constraints(domain) or ([], [])
    curved = quadratics(domain)
    if not (integers(domain) or len(equations) > 1 or any(c.is_equation for c in curved)):
        return False
    numbers = chain(
        (t for g in (*inequalities, *equations) for _, t in nonzeros(g)),
        (t for c in curved for _, _, t in c.terms),
    )
    return any(t.q > 1 / ROUNDING and t.p.bit_length() > _SHORT_BITS for t in numbers)


def may_rest_on_rounding(verified: Verified) -> bool:
    """Whether to look for a point that is feasible but for a rounding error in the data."""
    question, verdict = verified.certificate.instance.question, verified.certificate.verdict
    if isinstance(question, Nonlinear):
        return False
    if question.relaxation or verdict not in ("infeasible", "optimal", "within-gap", "bounded"):
        return False
    if verdict == "infeasible":
        return _is_nearly_empty(verified)
    return not is_large(question) and _has_rounded_rows(question.domain)


def is_within_rounding(x: Vector, domain: Domain) -> bool:
    z, (inequalities, equations) = (ONE, *x), constraints(domain) or ([], [])
    misses = [(-at_point(g, z), g) for g in inequalities]
    misses += [(abs(at_point(h, z)), h) for h in equations]
    for c in quadratics(domain):
        terms = [abs(t) * max(abs(z[i]), ONE) * max(abs(z[j]), ONE) for i, j, t in c.terms]
        if not c.holds(z) and abs(c.at(z)) > ROUNDING * max(terms):
            return False
    return all(z[i].q == 1 for i in integers(domain)) and all(
        miss <= ROUNDING * _largest_term(g, z) for miss, g in misses if miss > 0
    )


def _largest_term(g: Vector, z: Vector) -> fmpq:
    """A variable counts as at least 1, as one that should be 0 has no size of its own."""
    terms: list[fmpq] = [abs(t) * max(abs(z[i]), ONE) for i, t in nonzeros(g)]
    return max(terms)
