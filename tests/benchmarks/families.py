"""Write seeded models with separable, sparse or low-rank objectives, for `models` to run."""

import argparse
from pathlib import Path

import numpy as np

from tests.benchmarks import QUICK


def lp_text(Q, c, A, b, upper=1, integer=()):
    """Minimise xᵀQx + cᵀx subject to Ax ≤ b and 0 ≤ x ≤ upper."""

    def linear(row):
        return " ".join(f"{t:+d} x{i}" for i, t in enumerate(row))

    products = [f"{2 * Q[i, j]:+d} x{i} * x{j}" for i, j in np.argwhere(Q)]
    return "\n".join(
        [
            f"Minimize\n {linear(c)} + [",
            *products,
            "] / 2\nSubject To",
            *[f" {linear(row)} <= {side}" for row, side in zip(A, b)],
            "Bounds",
            *[f" x{i} <= {upper}" for i in range(len(c))],
            *(["Generals", *[f" x{i}" for i in integer]] if integer else []),
            "End\n",
        ]
    )


def families(n):
    random, half = np.random.default_rng(n), n // 2

    def draw(low, high, *shape):
        return random.integers(low, high + 1, shape)

    def sparse(count):
        return np.triu(draw(-10, 10, n, n) * (random.random((n, n)) < 2 * count / n**2), 1)

    A, W, d, B = draw(-9, 9, n // 4, n), draw(1, 30, 4, n), draw(1, 20, n), draw(-5, 5, 4, n)
    rows, knapsacks = (A, np.ceil(A @ random.random(n)).astype(int) + 2), (W, W.sum(axis=1) // 3)
    inside, signs = (d * random.random(n)).astype(int), random.choice([-1, 1], n)
    yield "concave", (-np.diag(d), inside, *rows)
    yield "concave-knapsack", (-50 * np.eye(n, dtype=int), draw(10, 48, n), *knapsacks)
    yield "concave-rank-4", (-B.T @ B, draw(-50, 50, n), *rows)
    yield "indefinite", (np.diag(d * signs), -2 * inside * signs, *rows)
    yield "bilinear", (sparse(2 * n), draw(-10, 10, n), *rows)
    yield "binary", (sparse(2 * n), draw(-10, 3, n), *knapsacks, 1, range(n))
    yield "integer", (-np.diag(d // 4), -draw(0, 30, n), W, 5 * knapsacks[1], 10, range(n))
    switches = np.hstack([np.eye(half, dtype=int), -np.eye(half, dtype=int)])
    demands = -W * (np.arange(n) < half)
    yield (
        "fixed-charge",
        (
            -np.diag(d // 3 * (np.arange(n) < half)),
            draw(10, 30, n),
            [*switches, *demands],
            [*[0] * half, *demands.sum(axis=1) // 3],
            1,
            range(half, n),
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    for n in (8,) if QUICK else (20, 40, 60, 80, 100):
        for name, model in families(n):
            (folder / f"{name}-{n}.lp").write_text(lp_text(*model))
