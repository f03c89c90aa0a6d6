"""Search, then check. This is the only way from a question to a verdict."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from numbers import Integral
from typing import Any

from flint import fmpq

from certify.archive import Archive, Record
from certify.checker import verify
from certify.formats.solutions import point_of
from certify.model.checkpoints import checkpoint, watched
from certify.model.errors import (
    InputError,
    NoBound,
    OneSided,
    Rejected,
    TooLarge,
    at,
    quoted,
    suggestion,
)
from certify.model.floats import reading_floats
from certify.model.numbers import ONE, ZERO, number
from certify.model.proofs import Certificate, Found
from certify.model.questions import Inequality, Instance, Membership, Optimum
from certify.proof import UNREAD, Proof, proof_of, relabelled
from certify.report.bounds import missing_bounds
from certify.report.infeasibility import is_within_rounding, may_rest_on_rounding
from certify.report.start import Start, measured
from certify.search import solve
from certify.search.answers import Best, Incomplete
from certify.search.budget import GRACE, Budget, GaveUp, Overtime, catching_interrupt
from certify.search.framing import keep_shapes, known_shapes
from certify.search.optimum.tree.resume import Earlier
from certify.supervisor import Keep, can_be_stopped, is_heavy, supervised

# A search that goes wrong in floating point has only failed to find a proof.
_FAILURES = (GaveUp, Rejected, ArithmeticError, ValueError, MemoryError, RecursionError)
_NARROW = fmpq(1, 10**6)  # the gap of `within-gap`, unless one is given
# The work for a look at what rounding has cost: so much, and this share of the search's.
_LEAST_LOOK, _LOOK_SHARE = 300_000, 0.05
_GAIN = Fraction(1, 10**5)  # relative; a point that gains less is no news, as rounding moves values
_RELEASED_SPELLING = 60  # variables; above it, bounds written as dense rows bloat a certificate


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


def _address(scheduler: Any) -> str | None:
    """Of a Dask client's scheduler, or a cluster's."""
    own = getattr(getattr(scheduler, "scheduler", None), "address", scheduler)
    return None if own is None or own == "" else str(getattr(scheduler, "scheduler_address", own))


@dataclass(frozen=True)
class Settings:
    timeout: Any = None
    solver: str = "clarabel"
    gap: Any = None
    threads: int = 1
    scheduler: Any = None
    algebraic: bool = False

    def budget(self) -> Budget:
        """Raises InputError if a setting is unusable. The clock starts now."""
        seconds = math.inf
        if self.timeout not in (None, math.inf):
            seconds = float(min(_nonnegative("timeout", self.timeout), fmpq(10**18)))
        if not isinstance(self.threads, Integral) or self.threads < 1:
            raise InputError("threads: must be a whole number, at least 1")
        with at("solver"):
            solver = _solver(str(self.solver))
        gap, scheduler = (
            _nonnegative("gap", 0 if self.gap is None else self.gap),
            _address(self.scheduler),
        )
        deadline, narrow = time.monotonic() + seconds, _NARROW if self.gap is None else gap
        budget = Budget(
            deadline, solver, gap, int(self.threads), scheduler=scheduler, narrow=narrow
        )
        return replace(budget, algebraic=bool(self.algebraic))


def _checked(instance: Instance, found: Found) -> Proof:
    try:
        return proof_of(verify(Certificate(instance, *found)))
    except TooLarge as error:
        raise GaveUp(f"a proof was found, but {error}") from None


def _proved_on_the_way(instance: Instance, error: Incomplete) -> Proof | None:
    """The inequality that a search for an optimum did settle."""
    question = instance.question
    with suppress(*_FAILURES):
        if isinstance(question, Optimum):
            weaker, found = solve.settled_inequality(question, error)
            return _checked(replace(instance, question=weaker), found)
    return None


def _partial(instance: Instance, budget: Budget) -> Proof | None:
    """Worth a part of the grace. The quickest comes first, so that there is something to show."""
    proved = None
    for question in solve.weaker_questions(instance.question):
        near = question.tolerance is not None
        if proved is not None and not near:
            break
        with suppress(*_FAILURES):
            checkpoint()
            grace = replace(budget, deadline=time.monotonic() + GRACE / 2)
            found = solve.find_near(question, grace) if near else solve.find(question, grace)
            if found[0] == "non-member":  # a cut for a weaker question answers the question itself
                return _checked(instance, found)
            proved = _checked(replace(instance, question=question), found)
    return proved


def _nearly_feasible(proof: Proof, budget: Budget) -> Start | None:
    """Return a point that only a rounding error keeps out, and that would change the answer."""
    instance, question = proof._instance, proof._instance.question
    if not isinstance(question, Optimum | Inequality):
        return None
    if proof.verdict != "infeasible":  # an answer stands, so the look must be a short one
        budget = replace(budget, deadline=max(budget.deadline, time.monotonic()) + GRACE / 2)
        budget = budget.allowing(_LEAST_LOOK + _LOOK_SHARE * budget.work.done)
    points = [budget.start[1:]] * bool(budget.start) + solve.float_points(question, budget)
    near = [measured(x, instance) for x in points if is_within_rounding(x, question.domain)]
    if (value := proof.value) is not None:
        sign, margin = -1 if getattr(question, "maximize", False) else 1, _GAIN * (1 + abs(value))
        near = [t for t in near if t.violation and sign * (value - t.value) > margin]
    return min(near, key=lambda point: point.violation, default=None)


def _search(
    instance: Instance, budget: Budget, blocks: Any, keep: Callable[[Proof], None]
) -> Proof:
    """`keep` takes each checked proof that the search offers to fall back on."""
    kept: list[Proof] = []

    def check_and_keep(found: Found) -> None:
        with suppress(Rejected):
            kept[:] = [_checked(instance, found)]
            keep(kept[0])

    try:
        budget = replace(budget, keep=check_and_keep, squares=instance.squares)
        found = solve.find(instance.question, budget, blocks)
        is_kept = kept and kept[0]._evidence == found[1] and kept[0].verdict == found[0]
        proof = kept[0] if is_kept else _checked(instance, found)
        if may_rest_on_rounding(proof._proved()) and not budget.interrupt.is_set():
            keep(proof)
            with suppress(*_FAILURES):
                return replace(proof, nearly=_nearly_feasible(proof, budget))
        return proof
    except InputError:
        raise
    except Incomplete as error:
        reason = str(error) + ("" if error.best.trees else missing_bounds(instance))
        return Proof(instance, None, reason, _proved_on_the_way(instance, error))
    except OneSided as error:
        with suppress(*_FAILURES):
            settled = _checked(replace(instance, question=error.question), error.found)
            return Proof(instance, None, str(error), settled)
        reason = str(error)
    except NoBound as error:
        reason = str(error) + missing_bounds(instance)
    except _FAILURES as error:
        reason = str(error) if isinstance(error, GaveUp) else f"the search failed ({error!r})"
    weaker = kept[0] if kept else _partial(instance, replace(budget, keep=None, progress=None))
    if weaker is not None and weaker._instance == instance:
        return weaker
    return Proof(instance, None, reason, weaker)


def _about(proof: Proof, instance: Instance) -> Proof:
    return relabelled(proof, instance) if proof._verified else replace(proof, _instance=instance)


def _job(instance: Instance, blocks: Any, budget: Budget, keep: Keep) -> tuple[Proof, Any]:
    """In a child process. The parent has the instance, which is slow to send.

    The domain's facets go back too, if they were found here, so that the next question has them.
    """
    domain = instance.question.domain
    is_new = isinstance(instance.question, Membership) and not known_shapes(domain)
    found = _search(instance, budget, blocks, lambda proof: keep((_about(proof, UNREAD), None)))
    return _about(found, UNREAD), known_shapes(domain) if is_new else None


def prove_instance(
    instance: Instance, budget: Budget, blocks: Any = None, overtime: Overtime | None = None
) -> Proof:
    question, overtime = instance.question, overtime or Overtime(budget)
    is_optimum = isinstance(question, Optimum) or getattr(question, "is_optimum", False)
    with catching_interrupt(budget.interrupt) if is_optimum else nullcontext():
        if not (is_heavy(question) and can_be_stopped(budget)):
            with watched(overtime):
                return _search(instance, budget, blocks, lambda _: None)
        try:
            proof, shapes = supervised(partial(_job, instance, blocks), budget, overtime)
        except GaveUp as error:
            return Proof(instance, None, str(error))
        if shapes:
            keep_shapes(question.domain, *shapes)
        return _about(proof, instance)


def _resumed(instance: Instance, source: Any, budget: Budget) -> Proof:
    """The checked proof to go on from, which the budget now holds too."""
    try:
        earlier = source if isinstance(source, Proof) else Proof.load(source)
    except Rejected as error:
        raise InputError(f"{source}: cannot resume: {error}") from None
    question, evidence = earlier._instance.question, earlier._evidence
    if question not in instance.spellings() or not earlier._verified:
        raise InputError("cannot resume: the certificate is not about this instance")
    if (
        isinstance(question, Optimum)
        and evidence.point
        and evidence.nonnegative
        and not evidence.ball
    ):
        budget.start, budget.start_is_feasible = (ONE, *evidence.point.point), True
        if len(evidence.nonnegative) == 1 and evidence.bound is not None:
            budget.resumed = Earlier(question, evidence.nonnegative[0], evidence.bound)
    return relabelled(earlier, replace(instance, question=question))


def _is_enough(proof: Proof, budget: Budget) -> bool:
    """An earlier enclosure decides only if it is within the gap that is asked for now."""
    if proof._evidence.algebraic and proof.verdict != "invalid":
        return budget.algebraic  # without it, every number of a result is rational
    if budget.algebraic and proof.verdict in ("within-gap", "bounded"):
        return False
    if proof.verdict != "within-gap":
        return True
    value, bound = proof._proved().value or ZERO, proof._evidence.bound or ZERO
    return Best((), value, bound).is_within(budget.narrow)


def _better(new: Proof, old: Proof | None) -> Proof:
    if old is None or old.verdict != "bounded" or new.verdict not in ("undecided", "bounded"):
        return new
    gaps = [
        abs(p.value - p.bound) if p.value is not None and p.bound is not None else math.inf
        for p in (new, old)
    ]
    return new if gaps[0] <= gaps[1] else old


@dataclass(frozen=True)
class Aids:
    """What the user has brought besides the instance."""

    archive: Archive | None = None
    start: Any = None
    resume: Callable[[Instance], Any] = lambda _: None  # gives a proof, a path or None
    floats: str = "binary"  # what those of the start mean


def answer(
    read: Callable[[], Instance],
    name: str,
    budget: Budget,
    aids: Aids,
    search: Callable[[Instance, Overtime], Proof],
) -> tuple[Proof, Record | None]:
    """Read, look in the archive, and only then search: all within the one budget.

    The record is that of a proof that the archive already had.
    """
    overtime, instance, given, earlier = Overtime(budget), replace(UNREAD, name=name), None, None
    stated = None
    try:
        with watched(overtime):
            instance = read()
            if aids.start is not None:
                with reading_floats(aids.floats):
                    x, stated = point_of(aids.start, instance)
                budget.start = (ONE, *x)
                given = measured(budget.start[1:], instance)
                budget.start_is_feasible = not given.violation
            known = None if aids.archive is None else aids.archive._find(instance)
            if known and _is_enough(known[0], budget):
                return replace(known[0], start=given, _stated=stated), known[1]
            if (source := aids.resume(instance)) is not None:
                earlier = _resumed(instance, source, budget)
                instance = earlier._instance
            elif instance.question.domain.n <= _RELEASED_SPELLING:
                instance = solve.as_released(instance, replace(budget, deadline=math.inf))
    except GaveUp as error:
        return Proof(instance, None, f"{error} before the search could start"), None
    if earlier is not None and earlier.verdict != "bounded" and _is_enough(earlier, budget):
        return replace(earlier, start=given, _stated=stated), None
    best = _better(search(instance, overtime), earlier)
    return replace(best, start=given, _stated=stated, _may_be_irrational=budget.algebraic), None
