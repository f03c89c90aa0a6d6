from fractions import Fraction as F
from itertools import combinations
from random import Random

import pytest

import certify
from certify.checker import referee
from tests import exact


def assert_factored(A):
    proof = certify.completely_positive(A)
    assert proof.verdict == "member" and len(proof.atoms) <= len(A) * (len(A) + 1) // 2
    assert all(atom.weight > 0 and min(atom.point) >= 0 for atom in proof.atoms)
    assert exact.gram([a.point for a in proof.atoms], [a.weight for a in proof.atoms]) == A


def assert_separated(A):
    proof = certify.completely_positive(A)
    assert proof.verdict == "non-member"
    assert sum(s * t for rows in zip(proof.cut.Q, A) for s, t in zip(*rows)) < 0
    assert referee.check(proof.certificate()) == "the matrix is not completely positive"
    assert len(A) > 7 or exact.minimum([exact.units(len(A))], proof.cut) >= 0


def on(random, order, support):
    return [random.randint(1, 9) * (i in support) for i in range(order)]


def plus(A, amount):
    return [[t + amount * (i == j) for j, t in enumerate(row)] for i, row in enumerate(A)]


def cycle(order, diagonal):
    return plus(
        [[int((i - j) % order in (1, order - 1)) for j in range(order)] for i in range(order)],
        diagonal,
    )


def horn_face(order, largest):
    random = Random(order)
    scales, vectors = [random.randint(1, largest) for _ in range(order)], []
    for i in range(order):
        a, b = random.randint(1, 4), random.randint(1, 4)
        entries = {i: a, (i + 1) % order: a + b, (i + 2) % order: b}
        vectors.append([entries.get(j, 0) * s for j, s in enumerate(scales)])
    return exact.gram(vectors)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_every_small_dnn_matrix_is_factored_without_floats(order, monkeypatch):
    monkeypatch.delattr("certify.search.membership.completely_positive._numerically")
    random = Random(order)
    for _ in range(300):
        vectors = [
            [random.choice((-1, 0, 0, 1, 2, 10**20)) for _ in range(order)]
            for _ in range(random.randint(1, 5))
        ]
        if min(map(min, A := exact.gram(vectors))) >= 0 and any(map(any, A)):
            assert_factored(A)


def test_the_zero_matrix_has_no_atoms():
    assert certify.completely_positive([[0] * 5] * 5).atoms == ()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_graphs_without_long_odd_cycles_are_factored_without_floats(seed, monkeypatch):
    monkeypatch.delattr("certify.search.membership.completely_positive._numerically")
    random, cliques, order = Random(seed), [], 1
    while order < 60:
        joint, kind = random.randrange(order), random.choice(["K4", "book", "bipartite"])
        block = [joint, *range(order, order + (3 if kind == "K4" else 7))]
        order = block[-1] + 1
        random.shuffle(block)
        if kind == "K4":
            cliques += [block] * random.randint(1, 5)
        elif kind == "book":
            cliques += [[*block[:2], page] for page in block[2:]] + [
                [block[0], p] for p in block[2:]
            ]
        else:
            cliques += [[a, b] for a in block[:3] for b in block[3:]]
    assert_factored(exact.gram([on(random, order, clique) for clique in cliques]))


@pytest.mark.parametrize(
    ("order", "count", "support"), [(5, 9, 5), (8, 4, 8), (9, 18, 4), (12, 24, 12), (20, 40, 20)]
)
def test_dense_singular_and_sparse_matrices(order, count, support):
    random = Random(order)
    assert_factored(
        exact.gram([on(random, order, random.sample(range(order), support)) for _ in range(count)])
    )


@pytest.mark.parametrize(("order", "largest"), [(5, 3), (5, 30), (7, 3)])
def test_on_and_beside_an_exposed_face(order, largest):
    A = horn_face(order, largest)
    assert_factored(A)
    assert_factored(plus(A, F(1, 100)))
    assert_separated(plus(A, F(-1, 100)))


@pytest.mark.parametrize("order", [5, 21])
def test_odd_cycles_turn_exactly_at_diagonal_dominance(order):
    assert_factored(cycle(order, 2))
    assert_separated(cycle(order, 2 - F(1, 10**30)))


def test_a_hard_block_is_separated_through_what_hangs_on_it():
    A = [[*row, 0, 0, 0] for row in cycle(5, F(19, 10))] + [[0] * 8] * 3
    tail = exact.gram(
        [[0, 0, 0, 0, 3, 1, 2, 0], [0, 0, 0, 0, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 0]]
    )
    assert_separated([[s + t for s, t in zip(*rows)] for rows in zip(A, tail)])


@pytest.mark.parametrize(
    "A", [[[1, -1], [-1, 2]], [[1, 2], [2, 1]], [[-1]], plus([[1] * 15] * 15, F(-1, 10**30))]
)
def test_matrices_that_are_not_dnn(A):
    assert_separated(A)


@pytest.mark.parametrize("seed", range(10))
def test_copositivity_turns_exactly_at_the_minimum(seed):
    random, order = Random(seed), 3 + seed % 5
    f = certify.Quadratic(exact.random_quadratic(random, order, (2, 20)[seed % 2]).Q)
    least = exact.minimum([exact.units(order)], f)
    proof = certify.copositive([[t - least for t in row] for row in f.Q])
    assert referee.check(proof.certificate()) == "the matrix is copositive"
    A = [[t - least - F(1, 10**20) for t in row] for row in f.Q]
    point = certify.copositive(A).point
    assert min(point) >= 0 and certify.Quadratic(A)(point) < 0


@pytest.mark.parametrize("seed", range(8))
def test_covers_of_larger_random_matrices(seed, monkeypatch):
    # The short search must not lose to the clock on a busy machine.
    monkeypatch.setattr("certify.search.optimum.relaxations.simplex._SHORT_WORK", 1e8)
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    random, order = Random(seed), 25
    Q = [[random.randint(-20, 20) + 20 * (i == j) for j in range(order)] for i in range(order)]
    Q = [[Q[min(i, j)][max(i, j)] for j in range(order)] for i in range(order)]
    proof = certify.minimize(certify.Simplex(order), {"Q": Q})
    assert proof.verdict == "optimal" and '"cover"' in proof.certificate()
    assert referee.check(proof.certificate()).endswith(f"is {proof.value}")


def test_psd_plus_nonnegative_is_preferred_to_a_cover():
    random = Random(0)
    psd = exact.gram([[random.randint(-3, 3) for _ in range(7)] for _ in range(4)])
    A = [[t + (i != j) * (i * j % 3) for j, t in enumerate(row)] for i, row in enumerate(psd)]
    assert '"cover"' not in certify.inequality(certify.Simplex(7), {"Q": A}).certificate()
    assert '"cover"' in certify.copositive(exact.HORN).certificate()


@pytest.mark.parametrize("order", [12, 24])
@pytest.mark.usefixtures("patient")
def test_stability_numbers(order):
    random = Random(order)
    edges = {pair for pair in combinations(range(order), 2) if random.random() < 0.5}
    size = 1
    while any(edges.isdisjoint(combinations(s, 2)) for s in combinations(range(order), size + 1)):
        size += 1
    Q = [
        [int(i == j or (min(i, j), max(i, j)) in edges) for j in range(order)] for i in range(order)
    ]
    proof = certify.minimize(certify.Simplex(order), {"Q": Q})
    assert (proof.verdict, proof.value) == ("optimal", F(1, size))
    hurried = certify.minimize(certify.Simplex(order), {"Q": Q}, timeout=0)
    assert hurried.bound <= F(1, size) <= hurried.value


@pytest.mark.usefixtures("patient")
def test_out_of_time_says_what_was_proved_on_the_way():
    A = horn_face(5, 3)
    total = sum(map(sum, A))
    x, X = [F(sum(row), total) for row in A], [[F(t, total) for t in row] for row in A]
    proof = certify.membership(certify.Simplex(5), x, X, timeout=0)
    assert proof.verdict == "undecided" and proof.partial.check()
    assert "Proved on the way" in str(proof)
