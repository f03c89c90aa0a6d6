"""A quadratic constraint that a region only touches, as x² + y² ≤ 4 does once y is 2.

Bounds would close in on x = 0 for ever. A square that cannot be positive gives the equation.
"""

from collections import defaultdict
from collections.abc import Iterator

from flint import fmpq

from certify.model.linalg import nonzeros, scaled
from certify.model.numbers import ONE, Scalar, scalar, sparse
from certify.model.proofs import Identity, Implied, Multiple, Product, Square, Squares, summed
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region


def square_about(weight: Scalar, i: int, at: fmpq, size: int) -> Square:
    """weight·(xᵢ − at)²."""
    return Square(weight / fmpq(at.q**2), sparse([(0, -int(at.p)), (i, int(at.q))], size, 0))


def _substitutions(
    problem: Problem, region: Region, terms: Identity, fixed: dict[int, Scalar]
) -> Iterator[Multiple]:
    """With them the constraint has these variables' values in their place."""
    forms = defaultdict[int, defaultdict[int, Scalar]](lambda: defaultdict(int))
    for sign, k in terms.constraints:
        for i, j, t in problem.quadratics[k].terms:
            if j in fixed:
                forms[j][i] -= sign * t
                if i in fixed:
                    forms[i][0] -= sign * t * fixed[j]
            elif i in fixed:
                forms[i][j] -= sign * t
    for number, h in enumerate(problem.rows.equations + region.equations):
        if is_bound(h) and (form := forms.pop((last := nonzeros(h)[-1])[0], None)):
            entries = [(i, scalar(t / last[1])) for i, t in sorted(form.items())]
            yield Multiple(number, sparse(entries, len(h)))


def at_tops(
    problem: Problem, region: Region, terms: Identity, own: dict[int, tuple[Scalar, Scalar]]
) -> Steps | None:
    """The terms, a constraint and its planes, show parabolas a·x² + b·x to be at their tops."""
    size, fixed, vertices = len(problem.f), dict[int, Scalar](), dict[int, fmpq]()
    squares, products = dict[int, Square](), list[Product]()
    variables = {
        v for _, k in terms.constraints for t in problem.quadratics[k].terms for v in t[:2]
    }
    for i in sorted(variables - {0}):
        (a, b), (low, high) = own.get(i, (0, 0)), region.range_of(i)
        if low is not None and low == high:
            fixed[i] = low
            continue
        if a < 0:
            top = vertex = fmpq(-b) / (2 * a)
            top = top if low is None else max(top, fmpq(low))
            top = top if high is None else min(top, fmpq(high))
            squares[i], slope = square_about(-a, i, top, size), 2 * a * top + b
            if top == vertex and i not in problem.integer:
                vertices[i] = top
        elif a > 0 and low is not None and high is not None:
            products.append(region.product(problem, a, (i, 0), (i, 1)))
            slope = a * fmpq(low + high) + b
        else:
            slope = fmpq(b)
        if slope:
            products.append(region.product(problem, scalar(abs(slope)), (i, int(slope > 0))))
    if not vertices:
        return None
    pins, region = region.pinned(problem, fixed)
    multiples = tuple(_substitutions(problem, region, terms, fixed))
    shared, steps = summed(terms, Identity(tuple(products), multiples=multiples)), []
    for i, at in vertices.items():
        others = Squares(tuple(square for j, square in squares.items() if j != i))
        g = sparse([(0, -at), (i, ONE)], size)
        proof = shared._replace(scale=fmpq(-own[i][0]), squares=others)
        steps.append(Implied(proof, (g, scaled(g, -1))))
    return (*pins, *steps), region.within((), tuple(step.factors[0] for step in steps))
