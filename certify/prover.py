"""Search, then check. This is the only way from a question to a verdict."""

import math
import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from flint import fmpq

from certify.checker import verify
from certify.model.errors import InputError, Rejected, TooLarge, at, quoted, suggestion
from certify.model.numbers import number
from certify.model.proofs import Certificate
from certify.model.questions import Instance, Optimum
from certify.proof import Proof, proof_of
from certify.search import solve
from certify.search.budget import Budget, GaveUp, catching_interrupt

# A search that goes wrong in floating point has only failed to find a proof.
_FAILURES = (GaveUp, Rejected, ArithmeticError, ValueError, MemoryError)


@lru_cache
def _solver(name: str) -> str:
    if name.upper() == "CLARABEL":
        return "CLARABEL"
    from cvxpy.reductions.solvers import defines

    able = [
        known
        for known in defines.INSTALLED_CONIC_SOLVERS
        if any(
            "PSD" in cone.__name__ for cone in defines.SOLVER_MAP_CONIC[known].SUPPORTED_CONSTRAINTS
        )
    ]
    if name.upper() not in able:
        raise InputError(f"{quoted(name)} is not an installed SDP solver{suggestion(name, able)}")
    return name.upper()


def _nonnegative(name: str, value: Any) -> fmpq:
    with at(name):
        exact = number(value)
        if exact < 0:
            raise InputError("must not be negative")
        return exact


@dataclass(frozen=True)
class Settings:
    timeout: Any = None
    solver: str = "clarabel"
    gap: Any = 0
    threads: int = 1

    def budget(self) -> Budget:
        """Raises InputError if a setting is unusable. The clock starts now."""
        seconds = math.inf
        if self.timeout not in (None, math.inf):
            seconds = float(min(_nonnegative("timeout", self.timeout), fmpq(10**18)))
        if not isinstance(self.threads, int) or self.threads < 1:
            raise InputError("threads: must be a whole number, at least 1")
        with at("solver"):
            solver = _solver(str(self.solver))
        return Budget(
            time.monotonic() + seconds, solver, _nonnegative("gap", self.gap), self.threads
        )


def _checked(instance: Instance, found: solve.Found) -> Proof:
    try:
        return proof_of(verify(Certificate(instance, *found)))
    except TooLarge as error:
        raise GaveUp(f"a proof was found, but {error}") from None


def _partial(instance: Instance, budget: Budget) -> Proof | None:
    for question in solve.weaker_questions(instance.question):
        # These are quick, and worth a moment beyond the deadline.
        grace = replace(budget, deadline=time.monotonic() + 1)
        with suppress(*_FAILURES):
            near = question.tolerance is not None
            found = solve.find_near(question, grace) if near else solve.find(question, grace)
            # A cut that answers a weaker question answers the question itself.
            settled = found[0] == "non-member"
            return _checked(instance if settled else replace(instance, question=question), found)
    return None


def prove_instance(instance: Instance, budget: Budget, blocks: Any = None) -> Proof:
    anytime = isinstance(instance.question, Optimum)
    try:
        with catching_interrupt(budget.interrupt) if anytime else nullcontext():
            return _checked(instance, solve.find(instance.question, budget, blocks))
    except InputError:
        raise
    except _FAILURES as error:
        reason = str(error) if isinstance(error, GaveUp) else f"the search failed ({error!r})"
    partial = _partial(instance, budget)
    if partial is not None and partial._instance == instance:
        return partial
    return Proof(instance, None, reason, partial)
