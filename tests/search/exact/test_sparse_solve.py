"""Exact solutions of sparse systems, by elimination and by lifting."""

from random import Random

import pytest
from flint import fmpq

from certify.model.linalg import rank
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.lifting import lift
from certify.search.exact.sparse_solve import solve_near


def system(random, count, size, length, bits):
    def draw():
        return fmpq(random.getrandbits(bits) + 1, random.choice([1, -3, 2**bits]))

    rows = [{j: draw() for j in random.sample(range(size), length)} for _ in range(count)]
    a, b = random.sample(rows, 2)
    rows.append({j: t for j in a | b if (t := a.get(j, 0) - 2 * b.get(j, 0))})
    x = [draw() for _ in range(size)]
    return rows, [sum(t * x[j] for j, t in row.items()) for row in rows]


@pytest.mark.parametrize(("length", "bits"), [(2, 3), (3, 50), (5, 50), (40, 8)])
@pytest.mark.parametrize(("count", "size"), [(90, 90), (60, 90), (110, 90)])
def test_a_solution_is_found_exactly_when_there_is_one(count, size, length, bits):
    rows, right = system(Random(count + length), count, size, length, bits)
    guess = [fmpq(j, 7) for j in range(size)]
    x = solve_near([dict(row) for row in rows], list(right), guess)
    assert [sum(t * x[j] for j, t in row.items()) for row in rows] == right
    dense = [[row.get(j, 0) for j in range(size)] for row in rows]
    assert sum(t != s for t, s in zip(x, guess)) <= rank(dense)
    assert solve_near(rows, [*right[:-1], right[-1] + 1], guess) is None


@pytest.mark.parametrize("length", [3, 12, 45])
def test_lifting_goes_through_fill_and_dependent_rows(length):
    random, size = Random(length), 80
    rows = [
        {j: random.randint(1, 99) for j in [i, *random.sample(range(size), length)]}
        for i in range(70)
    ]
    right = [random.randint(-9, 9) for _ in rows]
    rows, right = [*rows, rows[0]], [*right, right[0]]
    tops, common = lift(rows, right, range(size), Effort())
    assert [sum(t * tops[j] for j, t in row.items()) for row in rows] == [t * common for t in right]
    assert lift(rows, [*right[:-1], right[0] + 1], range(size), Effort()) is None


def test_effort_calls_back_once_and_then_keeps_to_its_limits():
    def chain():
        return [{0: fmpq(1)}] + [{k: fmpq(-3), k + 1: fmpq(1)} for k in range(999)]

    calls, right, guess = [], [fmpq(1)] + [fmpq(0)] * 999, [fmpq(0)] * 1000
    effort = Effort(patience=100, meanwhile=lambda: calls.append(1))
    assert solve_near(chain(), list(right), guess, effort)[-1] == 3**999 and calls == [1]
    for effort in (Effort(most_bits=1000), Effort(most_steps=1000)):
        with pytest.raises(TooLong):
            solve_near(chain(), list(right), guess, effort)
