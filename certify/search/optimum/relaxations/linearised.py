"""What the cheap bounds have in common: they are set up on a region, and serve all within it."""

import pickle
import threading
import uuid
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.lemmas import Minorant
from certify.model.numbers import Vector
from certify.model.proofs import Lemma, Node, Ranges
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import Dual
from certify.search.optimum.region import Region

_KEPT = 64  # bounds that a worker keeps set up
_revived = threading.local()  # a solver has one basis, so threads cannot share it


class Relaxed(NamedTuple):
    """A float solution on a region."""

    value: float
    x: Array
    errors: Array  # by variable: how much of f(x) − value a split of its range could gain
    rows: Array  # the multipliers of the bound's `forms`
    duals: Array  # and of all its rows


def _revive(token: bytes, packed: bytes) -> "Linearised":
    known: dict[bytes, Linearised] = vars(_revived).setdefault("known", {})
    if token not in known:
        kind, arguments = pickle.loads(packed)
        if len(known) >= _KEPT:
            del known[next(iter(known))]
        known[token] = kind(*arguments)
        vars(known[token])["_packed"] = token, packed
    return known[token]


class Linearised:
    """A bound whose leaves are `ranges`. It travels to a worker as its `arguments`."""

    arguments: tuple[Any, ...]
    lemma: tuple[Minorant, fmpq] | None = None  # that its tangents are of, with its scale

    def __init__(self, problem: Problem, region: Region) -> None:
        self.problem, self.forms = problem, region.forms(problem)

    @cached_property
    def _packed(self) -> tuple[bytes, bytes]:
        return uuid.uuid4().bytes, pickle.dumps((type(self), self.arguments))

    def __reduce__(self) -> tuple[Any, ...]:
        return _revive, self._packed

    def solve(self, ends: Array, level: float, budget: Budget) -> Relaxed | None:
        """None if there is no point, or the solver fails."""
        raise NotImplementedError

    def probe(self, ends: Array, budget: Budget) -> float:
        """A quick estimate of the value, for strong branching."""
        found = self.solve(ends, -np.inf, budget)
        return np.inf if found is None else found.value

    def dual(self, region: Region, found: Relaxed, room: float) -> Dual:
        """The multipliers, rounded so that they lose about `room`."""
        raise NotImplementedError

    def refutation(self, region: Region, budget: Budget) -> tuple[Node, ...]:
        """After a solve that found no point: a leaf that shows it, or nothing."""
        raise NotImplementedError

    def touching(self, node: Ranges, z: Vector) -> Ranges:
        """The node, made exact at z as far as that needs no multipliers."""
        return node


class Request(NamedTuple):
    """For a bound on a region."""

    problem: Problem
    region: Region
    level: float = np.inf
    above: Linearised | Lemma | None = None  # the bound to improve on, or a lemma that is there
    near: Array | None = None  # where that has its solution


class Setup(NamedTuple):
    """A bound, after the steps that make it valid, and the region that they leave."""

    steps: tuple[Node, ...]
    region: Region
    bound: Linearised
    is_plain: bool = False  # another request for the same region would give a stronger one


def bits_for(size: float, room: float) -> int:
    """So that rounding errors, each times up to this size, stay within the room."""
    return int(np.clip(np.log2(size / room + 1e-300) + 1, 0, 200))
