"""What is left of a quadratic is the same, whether it is found by entries or by matrices."""

from random import Random

import pytest
from flint import fmpq

from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.checker.remainders import FullRemainder, ThinRemainder
from certify.checker.squares import take_squares
from certify.model.numbers import sparse
from certify.model.proofs import Identity, Integrality, Multiple, Product, Square, Squares

SIZE = 24


def random_form(random, count):
    places = random.sample(range(SIZE), count)
    return tuple(fmpq(random.randint(-3, 3) * (i in places), 2) for i in range(SIZE))


@pytest.mark.parametrize("count", [2, 4, SIZE])
@pytest.mark.parametrize("seed", range(5))
def test_a_remainder_is_the_quadratic_less_its_terms(seed, count):
    random = Random(seed)
    half, G, H = ([random_form(random, count) for _ in range(k)] for k in (SIZE, 9, 2))
    q = tuple(tuple(half[i][j] + half[j][i] for j in range(SIZE)) for i in range(SIZE))
    leaf = Identity(
        tuple(Product(k + 1, tuple(random.choices(range(9), k=k % 3))) for k in range(9)),
        multiples=(Multiple(0, random_form(random, 3)), Multiple(1, random_form(random, 1))),
        scale=fmpq(3, 2),
        integers=(Integrality(5, -1, ((2, 1), (7, -2))),),
    )
    one = (1, *[0] * (SIZE - 1))
    g = [-1, 0, 1, 0, 0, 0, 0, -2, *[0] * (SIZE - 8)]
    terms = [(m, *[*[G[i] for i in factors], one, one][:2]) for m, factors in leaf.products]
    terms += [(1, H[k], form) for k, form in leaf.multiples] + [(5, g, [-2, *g[1:]])]
    expected = tuple(
        tuple(
            leaf.scale * t - sum(fmpq(m, 2) * (a[i] * b[j] + a[j] * b[i]) for m, a, b in terms)
            for j, t in enumerate(row)
        )
        for i, row in enumerate(q)
    )
    assert less_terms(Target(q), leaf, G, H, {2, 7}).remainder().whole() == expected


def test_a_variable_whose_terms_cancel_goes_out_of_play():
    q = tuple(tuple(fmpq(-(0 < i == j)) for j in range(SIZE)) for i in range(SIZE))
    G = [
        tuple(fmpq((j == 0) + sign * (j == i)) for j in range(SIZE))
        for i in range(1, SIZE)
        for sign in (1, -1)
    ]
    leaf = Identity(tuple(Product(1, (k, k + 1)) for k in range(2, len(G), 2)))
    rest = less_terms(Target(q), leaf, G, []).remainder([5])
    assert (rest.live, rest.full().matrix.tolist()) == (
        [0, 1, 5],
        [[-22, 0, 0], [0, -1, 0], [0, 0, 0]],
    )


@pytest.mark.parametrize("seed", range(20))
def test_thin_and_full_remainders_agree(seed):
    random = Random(seed)
    half = [random_form(random, 3) for _ in range(SIZE)]
    q = tuple(
        tuple(half[i][j] + half[j][i] + 10 ** (seed % 7) * (i == j) for j in range(SIZE))
        for i in range(SIZE)
    )
    forms = [[int(2 * t) for t in random_form(random, random.choice([2, 22]))] for _ in range(12)]
    weights = [fmpq(1, random.choice([2, 2, 2, 3])) for _ in forms]
    frame = random_form(random, 9)[1:], tuple(fmpq(random.randint(1, 2)) for _ in range(SIZE - 1))
    full, thin = (
        take_squares(
            FullRemainder.of(q),
            Squares(tuple(map(Square, weights, map(spelt, forms))), *frame[: seed % 3]),
        )
        for spelt in (tuple, lambda form: sparse(enumerate(form), SIZE, 0))
    )
    assert (type(full), type(thin)) == (FullRemainder, ThinRemainder)
    assert thin.whole() == full.whole() and thin.is_dominant() == full.is_dominant()
