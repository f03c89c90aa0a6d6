"""The block model at any precision: a primal barrier method in arb's floating point.

The barrier of a block is −log det X − Σ log Xab. Along the central path x(μ) is nearly linear in
μ, so the tangent predicts well and the number of correct digits soon doubles at each step.
"""

from collections.abc import Iterator
from typing import NamedTuple

from flint import arb, arb_mat, ctx, fmpq

from certify.model.linalg import apply, stack
from certify.model.numbers import ONE, Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2
from certify.search.membership.block_model import Iterate, Model, pairs


def _exact(value: arb) -> fmpq:
    mantissa, exponent = value.mid().man_exp()
    return mantissa * TWO ** int(exponent)


def _solve(matrix: arb_mat, right: arb_mat) -> arb_mat:
    return matrix.solve(right, algorithm="approx")


def _square(x: arb_mat, order: int) -> list[list[arb]]:
    rows = [[arb(0)] * order for _ in range(order)]
    for k, (a, b) in enumerate(pairs(order)):
        rows[a][b] = rows[b][a] = x[k, 0]
    return rows


def _is_interior(x: arb_mat, order: int) -> bool:
    rows = _square(x, order)
    if not all(t > 0 for row in rows for t in row):
        return False
    for p in range(order):
        if not rows[p][p] > 0:
            return False
        for i in range(p + 1, order):
            share = rows[i][p] / rows[p][p]
            rows[i] = [(s - share * t).mid() for s, t in zip(rows[i], rows[p])]
    return True


def _hessian(x: arb_mat, order: int) -> arb_mat:
    identity = arb_mat([[int(i == j) for j in range(order)] for i in range(order)])
    inverse = _solve(arb_mat(_square(x, order)), identity)
    S = [[inverse[i, j] for j in range(order)] for i in range(order)]
    index = pairs(order)
    rows = [[arb(0)] * len(index) for _ in index]
    for k, (a, b) in enumerate(index):
        for m, (c, d) in enumerate(index[: k + 1]):
            entry = S[a][c] * S[b][d]
            if a != b and c != d:
                entry += S[a][d] * S[b][c]
            rows[k][m] = rows[m][k] = entry if a == b and c == d else entry + entry
        if a != b:
            rows[k][k] += x[k, 0] ** -2
    return arb_mat(rows)


class _Step(NamedTuple):
    t: arb
    dual: arb_mat
    moves: list[arb_mat]


class _Newton:
    """The Newton system at one point, ready to be solved for any weight 1/μ on the objective."""

    def __init__(self, model: Model, target: Vector, x: list[arb_mat]) -> None:
        self.x = x
        self.hessians = list(map(_hessian, x, model.orders))
        maps = [arb_mat(M).mid() for M in model.maps]
        self.responses = [_solve(H, M.transpose()) for H, M in zip(self.hessians, maps)]
        size = len(target)
        schur, right = arb_mat(size, size), -arb_mat(stack([target]).transpose())
        for M, response, block in zip(maps, self.responses, x):
            schur, right = schur + M * response, right + M * block * 2
        self.interior = arb_mat(stack([model.interior]))
        self.fixed = _solve(schur, right)
        self.per_t = _solve(schur, self.interior.transpose())

    def step(self, weight: fmpq) -> _Step:
        t = (arb(weight) - (self.interior * self.fixed)[0, 0]) / (self.interior * self.per_t)[0, 0]
        dual = (self.fixed + self.per_t * t.mid()).mid()
        return _Step(t, dual, [(x - R * dual).mid() for x, R in zip(self.x, self.responses)])

    def decrement(self, step: _Step) -> float:
        total = sum((d.transpose() * H * d)[0, 0] for d, H in zip(step.moves, self.hessians))
        return float(abs(float(total)) ** 0.5)

    def moved(self, step: _Step, length: float = 1.0) -> list[arb_mat]:
        return [(x + d * length).mid() for x, d in zip(self.x, step.moves)]


def _first_point(model: Model, target: Vector) -> tuple[list[arb_mat], fmpq]:
    """Any solution of the equations, pushed far enough along `start` to be deep inside."""
    gram = model.maps[0] * model.maps[0].transpose()
    for M in model.maps[1:]:
        gram += M * M.transpose()
    y = [_exact(t) for t in _solve(arb_mat(gram), arb_mat(stack([target]).transpose())).entries()]
    parts = [apply(M.transpose(), y) for M in model.maps]
    push = 16 * max(ONE, *[abs(t) / s for x, x0 in zip(parts, model.start) for t, s in zip(x, x0)])
    blocks = [[[t + push * s] for t, s in zip(x, x0)] for x, x0 in zip(parts, model.start)]
    return [arb_mat(stack(block)).mid() for block in blocks], push


def central_path(model: Model, target: Vector, budget: Budget) -> Iterator[Iterate]:
    """Ever more accurate iterates, strictly inside both the blocks and their duals."""
    entries = [t for M in model.maps for t in M.entries() if t]
    spare = 128 + 4 * max(abs(log2(t)) for t in entries) + 2 * max(0, *map(log2, target))
    degree = sum(k * (k + 1) // 2 for k in model.orders)
    with ctx.workprec(spare):
        x, push = _first_point(model, target)
    bits, stride = -log2(push / degree), 2  # μ = 2^−bits; the next step aims at bits + stride
    while True:
        with ctx.workprec(spare + 3 * (max(bits, 0) + stride)):
            weight = TWO**bits
            for steps in range(500):
                budget.check()
                newton = _Newton(model, target, x)
                step = newton.step(weight)
                decrement = newton.decrement(step)
                if decrement < 2.0 ** -min(1 + stride / 2, 500):
                    break
                x = newton.moved(step, 1.0 if decrement < 0.5 else 1 / (1 + decrement))
                if decrement > 0.5 and steps > 2:
                    stride = max(1, stride // 2)
            else:
                return
            blocks = [tuple(map(_exact, block.entries())) for block in newton.moved(step)]
            dual = tuple(_exact(t) / weight for t in step.dual.entries())
            found = Iterate(_exact(step.t), blocks, dual, 1 / weight)
            while stride:
                # Newton's step for this weight is the corrector plus the tangent predictor.
                x = newton.moved(newton.step(weight * (2 - TWO**-stride)))
                beyond = newton.moved(newton.step(weight * (2 - TWO ** -(stride + 1))))
                if all(map(_is_interior, x + beyond, model.orders * 2)):
                    break
                stride //= 2
            else:
                x = newton.moved(step)
            bits, stride = bits + max(stride, 1), min(2 * stride, max(bits, 0) // 2 + 4) or 1
        yield found
