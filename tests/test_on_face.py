from random import Random

import pytest
from flint import fmpq, fmpq_mat

from certify.model.linalg import diagonal, stack
from certify.search.exact.on_face import on_face


@pytest.mark.parametrize("seed", range(12))
def test_the_squares_and_products_sum_to_the_form(seed):
    """Two rows pin v, and the others may be met by u, or repeat."""
    random = Random(seed)
    d = [fmpq(random.randint(0, 2)) for _ in range(3)]
    half = stack([[random.randint(-3, 3) for _ in range(2)] for _ in range(2)])
    Q, rows = half + half.transpose(), [[random.randint(-2, 2) for _ in range(5)] for _ in range(2)]
    A = stack([*rows, rows[0], [0, 0, 0, 1, 2], [0, 0, 0, 1, -1]])
    squares, L = on_face(d, Q, A)
    V = stack([[0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])
    products = A.transpose() * L * V
    total = sum((stack([g]).transpose() * stack([g]) * w for w, g in squares), fmpq_mat(5, 5))
    assert all(w > 0 for w, _ in squares)
    assert (
        total + (products + products.transpose()) / 2
        == diagonal([*d, 0, 0]) + V.transpose() * Q * V
    )


@pytest.mark.parametrize(("weight", "holds"), [(2, True), (1, True), (fmpq(1, 2), False)])
def test_a_convex_square_must_outweigh_the_concave_one_that_it_follows(weight, holds):
    assert (on_face([fmpq(weight)], stack([[-1]]), stack([[1, -1]])) is not None) == holds
