"""The library's functions. Each builds an instance and hands it to the prover."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from certify.archive import Archive as Archive
from certify.cuts import separate as separate
from certify.formats.clients import read_object, reader_of
from certify.formats.expressions import names_in
from certify.formats.files import require_writable
from certify.formats.graphs import graph_cut
from certify.formats.instances import instance_of
from certify.formats.sources import Reading, entries
from certify.model.domains import Domain
from certify.model.errors import InputError, Rejected, quoted, suggestion
from certify.model.floats import reading_floats
from certify.model.instance_json import instance_data
from certify.model.questions import Instance
from certify.modelling import hull_constraints as hull_constraints
from certify.proof import PathLike, in_names_of
from certify.proof import Proof as Proof
from certify.prover import Aids, Settings, answer, prove_instance
from certify.search.budget import Budget, Overtime
from certify.search.solve import as_released

DomainLike = Domain | Mapping[str, Any] | Sequence[Any]  # a list holds relations on free variables
Meaning = Literal["binary", "decimal", "fraction"]


class Options(TypedDict, total=False):
    """Keywords that every proving function takes."""

    name: str
    timeout: float | None  # seconds; when they run out, the best proved result is returned
    solver: str  # any SDP solver that cvxpy has
    gap: float  # stop an optimisation at this relative gap; for `within-gap`, 1e-6 by default
    threads: int  # processes for branch and bound
    start: Any  # another solver's point: a list, values by name, or a .sol file
    resume: Proof | PathLike | None  # a bounded proof or certificate, to go on from
    scheduler: Any  # a Dask client, a cluster or its address, for the nodes of the tree
    archive: Archive | None  # reuse its proofs, and add new ones to it
    floats: Meaning  # a float's exact binary value, its shortest decimal or simplest fraction
    algebraic: bool  # allow an irrational optimum or atoms, as sympy numbers


def _instance(source: Any, meaning: str) -> Instance:
    if isinstance(source, str | os.PathLike):
        how = Reading(floats=meaning)
        if len(found := list(entries(Path(source), how))) != 1:
            raise InputError(
                f"{source}: holds {len(found)} instances; loop over certify.read(path)"
            )
        return found[0].instance(how)
    with reading_floats(meaning) as floats:
        is_object = reader_of(source) is not None
        instance = read_object(source) if is_object else instance_of(source)
    return replace(instance, has_floats=floats.differ)


class _UnknownOption(InputError, TypeError):
    pass


def _prove(source: Any, options: Options, blocks: Any = None) -> Proof:
    settings: dict[str, Any] = dict(options)
    for key in settings.keys() - Options.__annotations__.keys():
        hint = suggestion(key, Options.__annotations__)
        raise _UnknownOption(f"{key}= does not go with this question{hint}")
    archive: Archive | None = settings.pop("archive", None)
    label = {"name": str(settings.pop("name"))} if "name" in settings else {}
    resume, floats = settings.pop("resume", None), settings.pop("floats", "binary")
    aids = Aids(archive, settings.pop("start", None), lambda _: resume, floats)
    budget = Settings(**settings).budget()

    def search(instance: Instance, overtime: Overtime) -> Proof:
        if archive is not None:
            require_writable(archive.folder)
        proof = prove_instance(instance, budget, blocks, overtime)
        if archive is not None and proof.verdict != "undecided":
            archive._file(proof)
        return proof

    def labelled() -> Instance:
        instance = _instance(source, floats)
        return replace(instance, name=label.get("name", instance.name))

    return answer(labelled, label.get("name", ""), budget, aids, search)[0]


def _ask(options: Options, blocks: Any = None, **data: Any) -> Proof:
    given = list(data.values())
    if isinstance(relations := data.get("domain"), list | tuple):
        given += relations
        if data.get("variables") is None:
            asked = [data.get(key) for key in ("inequality", "minimize", "maximize")]
            data["variables"] = names_in([*relations, *asked])
    proof = _prove({k: v for k, v in data.items() if v is not None}, options, blocks)
    # Symbols of one name differ by their assumptions, so the user's own are kept.
    found = [s for value in given for s in getattr(value, "free_symbols", ())]
    named = data.get("variables")
    found += [s for s in (() if named is None else named) if hasattr(s, "free_symbols")]
    if not found:
        return proof
    own, n = {str(s): s for s in found}, proof._instance.question.domain.n
    names = proof.variables or [f"x{i}" for i in range(1, n + 1)]
    return replace(proof, _symbols=tuple(own.get(name, name) for name in names))


def prove(instance: Any, **options: Unpack[Options]) -> Proof:
    """Prove an instance: JSON-like data, a file that holds one, or a cvxpy Problem.

    A Problem and its variables get their `value` as from `solve`; `proof.value_of(x)` is exact.
    """
    reader = reader_of(instance)
    if options.get("start") is None and hasattr(reader, "solution_of"):
        options["start"] = reader.solution_of(instance)
    proof = _prove(instance, options)
    if hasattr(reader, "write_back"):
        reader.write_back(instance, proof.verdict, proof.value or Fraction(0), proof.value_of)
    return proof


def read(
    path: PathLike,
    *,
    floats: Meaning = "binary",
    off_diagonal: Literal["once", "twice"] | None = None,
) -> list[dict[str, Any]]:
    """The instances in a file or a folder, as data that `prove` accepts.

    `off_diagonal` is for .qplib files: "twice" reads them as GALAHAD does.
    """
    if off_diagonal not in (None, "once", "twice"):
        raise InputError(f'off_diagonal: expected "once" or "twice", found {quoted(off_diagonal)}')
    how = Reading(floats=floats, twice=None if off_diagonal is None else off_diagonal == "twice")
    found = (entry.instance(how) for entry in entries(Path(path), how))
    return [instance_data(as_released(instance, Budget())) for instance in found]


def membership(
    domain: DomainLike,
    x: Any = None,
    X: Any = None,
    *,
    Y: Any = None,
    tolerance: Any = None,
    relaxation: str | None = None,
    cuts: Sequence[Any] | None = None,
    blocks: Any = None,
    **options: Unpack[Options],
) -> Proof:
    """Is (x, X), or the whole matrix Y, in the hull C of the domain?

    `blocks` is your own numeric solution of the paper's model, to be rounded: one matrix for
    each simplex of `hull_constraints(...).simplices`.

    >>> from certify import Box
    >>> membership(Box(2), ["1/2", "1/2"], [["1/2", "3/5"], ["3/5", "1/2"]]).verdict
    'non-member'
    """
    point = {key: value for key, value in (("x", x), ("X", X), ("Y", Y)) if value is not None}
    return _ask(
        options,
        blocks,
        domain=domain,
        point=point,
        tolerance=tolerance,
        relaxation=relaxation,
        cuts=cuts,
    )


def inequality(
    domain: DomainLike,
    f: Any,
    *,
    variables: Sequence[Any] | None = None,
    relaxation: str | None = None,
    cuts: Sequence[Any] | None = None,
    **options: Unpack[Options],
) -> Proof:
    """Is f ≥ 0 on the domain? f is a Quadratic, text such as "X12 <= x1", or a sympy expression.

    With a relaxation: does it follow from that relaxation's constraints and the `cuts`?

    >>> from certify import Box
    >>> [inequality(Box(2), "X12 <= x1", relaxation=r).verdict for r in ("rlt", "psd+diag")]
    ['valid', 'invalid']
    """
    return _ask(
        options, domain=domain, inequality=f, variables=variables, relaxation=relaxation, cuts=cuts
    )


def minimize(
    domain: DomainLike,
    f: Any,
    *,
    variables: Sequence[Any] | None = None,
    relaxation: str | None = None,
    cuts: Sequence[Any] | None = None,
    **options: Unpack[Options],
) -> Proof:
    """The minimum of f on the domain or, with a name such as "psd+rlt", on that relaxation.

    >>> from certify import Box
    >>> minimize(Box(2), "3*x1^2 - x1 - x1*x2").value
    Fraction(-1, 3)
    """
    return _ask(
        options, domain=domain, minimize=f, variables=variables, relaxation=relaxation, cuts=cuts
    )


def maximize(
    domain: DomainLike,
    f: Any,
    *,
    variables: Sequence[Any] | None = None,
    relaxation: str | None = None,
    cuts: Sequence[Any] | None = None,
    **options: Unpack[Options],
) -> Proof:
    """The maximum of f; see `minimize`."""
    return _ask(
        options, domain=domain, maximize=f, variables=variables, relaxation=relaxation, cuts=cuts
    )


def max_cut(graph: Any, *, weight: str | None = "weight", **options: Unpack[Options]) -> Proof:
    """The maximum cut of a networkx graph, or of a symmetric matrix of weights.

    >>> proof = max_cut([[0, 2, 1], [2, 0, 3], [1, 3, 0]])
    >>> proof.value, proof.sides
    (Fraction(5, 1), ((0, 2), (1,)))
    """
    with reading_floats(options.get("floats", "binary")):
        data, vertices = graph_cut(graph, weight)
    return replace(_prove(data, options), _vertices=tuple(vertices))


def completely_positive(A: Any, *, tolerance: Any = None, **options: Unpack[Options]) -> Proof:
    """Is A a sum of matrices ppᵀ with p ≥ 0?"""
    return _ask(options, completely_positive=A, tolerance=tolerance)


def copositive(A: Any, *, tolerance: Any = None, **options: Unpack[Options]) -> Proof:
    """Is xᵀAx ≥ 0 for all x ≥ 0?"""
    return _ask(options, copositive=A, tolerance=tolerance)


def positive_semidefinite(A: Any, *, tolerance: Any = None, **options: Unpack[Options]) -> Proof:
    """Is A PSD? As for every cone, a tolerance asks for a member that near, entrywise."""
    return _ask(options, positive_semidefinite=A, tolerance=tolerance)


def doubly_nonnegative(A: Any, *, tolerance: Any = None, **options: Unpack[Options]) -> Proof:
    """Is A PSD and entrywise nonnegative?"""
    return _ask(options, doubly_nonnegative=A, tolerance=tolerance)


def psd_plus_nonnegative(A: Any, *, tolerance: Any = None, **options: Unpack[Options]) -> Proof:
    """Is A the sum of a PSD matrix and an entrywise nonnegative one?"""
    return _ask(options, psd_plus_nonnegative=A, tolerance=tolerance)


def load(
    path: PathLike,
    instance: Mapping[str, Any] | PathLike | None = None,
    *,
    floats: Meaning = "binary",
) -> Proof:
    """Read a certificate and check it; with `instance`, also that it is about exactly that.

    Raises Rejected if it does not hold.
    """
    proof = Proof.load(path)
    if instance is None:
        return proof
    wanted = _instance(instance, floats)
    if proof._instance.question not in wanted.spellings():
        raise Rejected("the certificate is about a different instance")
    return in_names_of(proof, wanted)
