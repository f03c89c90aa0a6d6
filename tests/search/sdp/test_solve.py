"""The exact SDP solver, on sums of squares in one variable and on planted programs."""

from random import Random

import pytest
from flint import fmpq, fmpq_poly

from certify.search.budget import Budget
from certify.search.sdp.program import block_of
from certify.search.sdp.solve import Failure, solve

X = fmpq_poly([0, 1])


def as_squares(p):
    """The squares that sum to p, as weights and polynomials."""
    order, count = p.degree() // 2 + 1, p.degree() + 1
    image = {(i, j): {i + j: fmpq(1)} for j in range(order) for i in range(j + 1)}
    side = {(0, 0): {k: -t for k, t in enumerate(p.coeffs()) if t}}
    found = solve([block_of(order, count, image), block_of(1, count, side, True)], Budget())
    if isinstance(found, Failure):
        return found
    squares, ((scale, (unit,)),) = found
    return [(weight / scale / unit**2, fmpq_poly(list(form))) for weight, form in squares]


def total(squares):
    assert all(weight > 0 for weight, _ in squares)
    return sum(weight * base**2 for weight, base in squares)


@pytest.mark.parametrize(
    "base", [X - 3, X**2 - 2, X**3 - X - 1, (X - 1) ** 2, 7 * X**2 - 5 * X - 11]
)
def test_a_square_is_found_though_its_zeros_leave_no_room(base):
    ((weight, found),) = as_squares(base**2)
    assert weight * found**2 == base**2


@pytest.mark.parametrize("seed", range(12))
def test_planted_sums_with_a_common_factor(seed):
    random = Random(seed)

    def drawn(degree):
        return fmpq_poly([random.randint(-5, 5) for _ in range(degree)] + [1])

    p = drawn(seed % 3) ** 2 * (drawn(2) ** 2 + drawn(1) ** 2 + 1)
    assert total(as_squares(p)) == p


def test_the_answer_is_short():
    assert sorted(str(base**2) for _, base in as_squares(X**4 + 1)) == ["1", "x^4"]


@pytest.mark.parametrize("p", [X**2 - 1, X**4 - 2 * X**2 + 1 - fmpq(1, 10**6), -(X**2)])
def test_what_is_negative_somewhere_is_infeasible(p):
    assert as_squares(p) == Failure.INFEASIBLE


@pytest.mark.parametrize("digits", [16, 25, 40])
@pytest.mark.parametrize("base", [X**2 - 2, X**3 - X - 1])
def test_a_margin_below_floats_is_judged_rightly(base, digits):
    margin = (X**2 + X + 1) / 10**digits
    assert total(as_squares(base**2 + margin)) == base**2 + margin
    assert isinstance(as_squares(base**2 - margin), Failure)
