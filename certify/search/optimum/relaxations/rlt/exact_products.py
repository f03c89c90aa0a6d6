"""From the multipliers of a node's RLT products to an exact leaf."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, at_point, congruence, kernel, rows_of, scaled, stack
from certify.model.numbers import ZERO, Vector
from certify.model.proofs import Identity, Product
from certify.model.quadratic import evaluate, shifted
from certify.search.budget import Budget, GaveUp
from certify.search.completion import complete, complete_rounded
from certify.search.exact.diophantine import TWO, dyadic, log2, simplest, to_bits
from certify.search.exact.kkt import Multipliers, Stationary, gradient, solve_kkt
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.numeric.floats import Array
from certify.search.numeric.rlt_interior_point import bound_of
from certify.search.optimum.relaxations.rlt import tuning
from certify.search.optimum.relaxations.rlt.whitening import Whitened
from certify.search.optimum.tree.method import Leaf

_EXACT_MULTIPLIERS = 30  # variables, up to which a degenerate point's are found by pivoting


def _roundings(node: Whitened, M: Array) -> Iterator[tuple[Array, Array]]:
    """Ever finer multipliers: of the whitened rows, and of the frame's rows, which are short."""
    slacks = np.append(1, node.slacks)
    scales = np.outer(slacks, slacks)
    for least, bits in tuning.ROUNDINGS:
        mantissas, exponents = np.frexp(
            np.where(least * np.median(M.max(axis=1)) < M, M, 0) / scales
        )
        short = np.ldexp(np.floor(mantissas * 2**bits), exponents - bits)
        yield short * scales, short


def _products(node: Whitened, short: Array) -> Identity:
    """With the one power of two as scale that makes all the multipliers integers."""
    rows, columns = np.nonzero(np.triu(short, 1))
    powers, numbers = [0, *node.powers], [-1, *node.numbers]
    terms = []
    for i, j, m in zip(rows.tolist(), columns.tolist(), short[rows, columns].tolist()):
        top, bottom = m.as_integer_ratio()
        factors = (numbers[i], numbers[j]) if i else (numbers[j],)
        terms.append((top, 2 - bottom.bit_length() + powers[i] + powers[j], factors))
    least = min((power for _, power, _ in terms), default=0)
    products = tuple(Product(top << power - least, factors) for top, power, factors in terms)
    return Identity(products, scale=TWO**-least / node.unit)


def _completed(node: Whitened, level: fmpq, leaf: Identity, centre: Vector) -> Leaf | None:
    shape, q = (
        replace(node.frame.shape, inequalities=node.rows.inequalities),
        shifted(node.frame.f, -level),
    )
    done = complete_rounded(shape, q, leaf, centre) or complete(shape, q, leaf, centre)
    return None if done is None else Leaf(level, (done,))


def bound_leaf(node: Whitened, M: Array, level: fmpq) -> Leaf | None:
    """For a level below the bound that the multipliers give."""
    for rounded, short in _roundings(node, M):
        S = node.C - node.G.T @ rounded @ node.G
        room = bound_of(S) - node.to_float(level)
        if room > tuning.LEAST_MARGIN and np.linalg.eigvalsh(S[1:, 1:])[0] > tuning.LEAST_MARGIN:
            lowest = np.append(1, np.linalg.solve(S[1:, 1:], -S[0, 1:]))
            near = lowest / max(1, -(node.G[1:, 1:] @ lowest[1:]).min())
            near[0] = 1
            exact, middle = (node.frame.point(t[1:]) for t in (node.T @ near, node.T[:, 0]))
            step = TWO ** log2(dyadic(node.width) / 64)
            centre = tuple(simplest(a, step * abs(a - b)) for a, b in zip(exact, middle))
            if leaf := _completed(node, level, _products(node, short), centre):
                return leaf
    return None


def safe_leaf(node: Whitened, M: Array, room: float) -> Leaf:
    """A leaf a little below the bound, whatever the multipliers are.

    The sum of all the products is strictly concave, so enough of it mends any Hessian.
    """
    ball = 1 - np.eye(len(M))
    for power in range(-40, 40, 3):
        mended = M + 2.0**power * ball
        bound = bound_of(node.C - node.G.T @ mended @ node.G)
        slack = max(room, 2.0**power * len(M))
        if bound > -np.inf:
            level = simplest(node.to_exact(bound - slack), dyadic(slack / 4) * node.unit)
            if leaf := bound_leaf(node, mended, level):
                return leaf
    raise GaveUp("no bound could be rounded")


class Centre:
    """A KKT point of the node, around which an identity with no gap is sought.

    Only products that vanish at the point may be used. Each takes a part of a tight row's
    multiplier, and the identity holds if none is overdrawn and the remaining Hessian is PSD.
    """

    def __init__(self, node: Whitened, z: Vector, budget: Budget) -> None:
        self.node, self.z, self.budget, self.value = node, z, budget, evaluate(node.frame.f, z)
        self.slacks = [at_point(g, z) for g in node.rows.inequalities]
        self.tight = np.array([False, *[not self.slacks[i] for i in node.numbers]])
        self.values = np.where(self.tight, 0, node.G @ node.coordinates(z))
        # What a whitened row's multiplier is worth as one of the row as written.
        self.worth = {
            k: node.unit * TWO ** node.powers[k - 1] / dyadic(node.slacks[k - 1])
            for k in np.flatnonzero(self.tight).tolist()
        }
        self.known: Multipliers | None = None

    def multipliers(self, M: Array) -> Multipliers | None:
        """At a degenerate point there is a choice, and the one that M implies is the best."""
        node, f = self.node, self.node.frame.f
        if self.known and len(self.worth) == np.linalg.matrix_rank(node.G[self.tight, 1:]):
            return self.known
        implied, (G, H) = 2 * M @ self.values, node.rows
        above = {
            node.numbers[k - 1]: to_bits(implied[k], 16)
            * TWO ** log2(w)
            * to_bits(float(w / TWO ** log2(w)), 16)
            for k, w in self.worth.items()
        }
        guess = Stationary(self.z, Multipliers(above, dict.fromkeys(range(len(H)), ZERO)))
        found = solve_kkt(f, node.rows, guess, None)
        if found and min(found.multipliers.inequalities.values(), default=ZERO) >= ZERO:
            self.known = found.multipliers
        elif found and not self.known and len(f) <= _EXACT_MULTIPLIERS:
            columns = [g[1:] for g in (*[G[i] for i in above], *H, *[scaled(h, -1) for h in H])]
            weights = nonnegative_combination(columns, gradient(f, self.z), self.budget).weights
            if weights is not None:
                y = [weights.get(k, ZERO) for k in range(len(columns))][::-1]
                level = {k: y[2 * len(H) - 1 - k] - y[len(H) - 1 - k] for k in range(len(H))}
                self.known = Multipliers(dict(zip(above, y[::-1])), level)
        return self.known

    def flat_directions(self, M: Array) -> list[Vector]:
        """Directions along which the objective stays at its value here: a sign of tied optima."""
        (G, H), f, found = self.node.rows, self.node.frame.f, self.multipliers(M)
        held = [G[i] for i, t in found.inequalities.items() if t] if found else []
        basis = kernel([g[1:] for g in (*held, *H)], len(f) - 1) if found else []
        if not basis:
            return []
        Z = stack([(ZERO, *d) for d in basis]).transpose()
        hessian = rows_of(congruence(stack(f), Z))
        level = [d for k, d in enumerate(basis) if not hessian[k][k]]
        return level or [apply(Z, u)[1:] for u in kernel(hessian, len(basis))]

    def leaf(self, M: Array) -> Leaf | None:
        node, tight = self.node, self.tight
        usable = M * (tight | tight[:, None])
        usable[0], usable[:, 0] = 0, 0
        if np.linalg.eigvalsh((node.C - node.G.T @ usable @ node.G)[1:, 1:])[0] < -1e-12:
            return None
        multipliers = self.multipliers(M)
        if multipliers is None:
            return None
        share = np.ones(len(M))
        for k, worth in self.worth.items():
            available = float(multipliers.inequalities[node.numbers[k - 1]] / worth)
            share[k] = min(1, available * (1 - 1e-9) / max(2 * usable[k] @ self.values, 1e-300))
        usable *= np.where(tight & tight[:, None], 1, np.minimum(share, share[:, None]))
        for rounded, short in _roundings(node, usable):
            hessian = (node.C - node.G.T @ rounded @ node.G)[1:, 1:]
            if np.linalg.eigvalsh(hessian)[0] > tuning.LEAST_MARGIN:
                return self._exact(_products(node, short), multipliers)
        return None

    def _exact(self, leaf: Identity, multipliers: Multipliers) -> Leaf | None:
        left = {i: t * leaf.scale for i, t in multipliers.inequalities.items()}
        for m, (a, b) in leaf.products:
            if self.slacks[a] or self.slacks[b]:
                left[b if self.slacks[a] else a] -= (self.slacks[a] or self.slacks[b]) * m
        if min(left.values(), default=ZERO) < ZERO:
            return None
        level = {k: t * leaf.scale for k, t in multipliers.equations.items()}
        linear = Multipliers(left, level).terms(len(self.z))
        leaf = leaf._replace(products=leaf.products + linear.products, multiples=linear.multiples)
        return _completed(self.node, self.value, leaf, self.z)
