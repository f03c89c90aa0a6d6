"""A sparse vector behaves as the tuple that it stands for."""

import pickle
from random import Random

import pytest
from flint import fmpq

from certify.model.linalg import added, nonzeros, prefixed, slopes, transposed
from certify.model.numbers import ZERO, sparse


def pair(random, size):
    dense = tuple(fmpq(random.randint(-3, 3) * (random.random() < 0.1), 2) for _ in range(size))
    return sparse(enumerate(dense), size), dense


@pytest.mark.parametrize("size", [1, 7, 300])
def test_it_agrees_with_a_tuple(size):
    random = Random(size)
    for _ in range(20):
        (a, x), (b, y) = pair(random, size), pair(random, size)
        assert [a[i] for i in range(-size, size)] == [*x, *x]
        assert a == x and x == a and hash(a) == hash(x) and len(a) == size
        assert (a == b, a != y, x < b, a >= b) == (x == y, x != y, x < y, x >= y)
        assert (a[1:], a + y, x + b, slopes(prefixed(fmpq(2), a))) == (x[1:], x + y, x + y, x)
        assert added(a, y) == added(x, y) == tuple(s + t for s, t in zip(x, y))
        assert transposed([a, y], size) == tuple(zip(x, y))
        assert nonzeros(a) == nonzeros(x) and a != (*x, ZERO)
        with pytest.raises(IndexError):
            a[size]


def test_its_length_costs_nothing():
    vector = pickle.loads(pickle.dumps(sparse([(5, fmpq(2))], 10**15)))
    assert (vector[5], len(slopes(vector))) == (2, 10**15 - 1) and vector[-1] is ZERO
