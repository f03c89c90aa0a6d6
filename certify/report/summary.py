"""A proof at a glance: lines for a terminal, and a record for JSON."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from certify.checker import Verified
from certify.checker.points import moments
from certify.checker.trees import constraints_of
from certify.model.domains import Box, generators, integers
from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.polynomial_proofs import Absurd
from certify.model.proofs import Ball, Identity
from certify.model.quadratic import inner, parts, shifted
from certify.model.questions import Instance, MatrixQuestion, Membership, Optimum, is_large
from certify.model.relaxations import PSD_RLT
from certify.report import words
from certify.report.algebraic_results import algebraic_result
from certify.report.decimals import about, brief, decimal, with_decimal
from certify.report.derived import case_count
from certify.report.infeasibility import least_violation
from certify.report.names import names_of
from certify.report.terms import left_by_identity

_MOST_ATOMS = 10
_MOST_NAMED = 200  # variables of a cut
_MOST_VALUES = 24
DUAL_WORDS = {
    "completely_positive": "copositive",
    "positive_semidefinite": "PSD",
    "doubly_nonnegative": "PSD + nonnegative",
    "psd_plus_nonnegative": "doubly nonnegative",
}
# By the factors of its one term; a square has 0.
_CUT_NAMES: dict[tuple[int, ...], str] = {
    (): "an equation of the domain",
    (0,): "not PSD",
    (1,): "a constraint of the domain",
    (2,): "an RLT constraint",
    (3,): "a triangle inequality",
}


def cut_of(verified: Verified) -> tuple[Matrix, tuple[fmpq, ...], fmpq] | None:
    """Q, c and the constant. An X too asymmetric for the tolerance is cut off by Xij − Xji."""
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if evidence.cut is not None:
        return parts(evidence.cut)
    if not isinstance(question, Membership) or verified.certificate.verdict != "non-member":
        return None
    Y, rows = question.Y, range(1, len(question.Y))
    gap, i, j = min((Y[i][j] - Y[j][i], i, j) for i in rows for j in rows)
    Q = tuple(tuple(fmpq(((a, b) == (i, j)) - ((a, b) == (j, i))) for b in rows) for a in rows)
    return (Q, (ZERO,) * len(Q), ZERO) if gap else None


def _strings(values: Any) -> Any:
    return str(values) if isinstance(values, fmpq) else list(map(_strings, values))


def sides(verified: Verified) -> list[list[int]] | None:
    """Where the objective is the weight of a cut: the positions on each side of the best point."""
    question, point = verified.certificate.instance.question, verified.certificate.evidence.point
    domain = question.domain
    if not (
        isinstance(question, Optimum) and question.maximize and isinstance(domain, Box) and point
    ):
        return None
    if not (domain.is_unit and domain.integer and all(domain.integer)) or question.f[0][0]:
        return None
    # Exchanging the two sides must change nothing.
    if any(row[0] + sum((t for _, t in nonzeros(row)), ZERO) for row in question.f[1:]):
        return None
    return [
        [i for i, t in enumerate(point.point) if (t == point.point[0]) == same]
        for same in (True, False)
    ]


def vertex_names(instance: Instance) -> Sequence[Any]:
    return instance.variables or range(1, instance.question.domain.n + 1)


def nearby(verified: Verified) -> Matrix | None:
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if verified.distance is None or evidence.atoms is None:
        return evidence.nearby
    homogeneous = isinstance(question, Membership)
    return moments(evidence.atoms, homogeneous, question.domain.n + homogeneous)


def record(verified: Verified) -> dict[str, Any]:
    """The keys of `--json` that describe the proof."""
    certificate = verified.certificate
    question, evidence = certificate.instance.question, certificate.evidence
    data: dict[str, Any] = {"claim": words.claim(verified)}
    if certificate.instance.variables:
        data["variables"] = list(certificate.instance.variables)
    if warning := words.warning(verified):
        data["warning"] = warning
    if question.relaxation:
        data["relaxation"] = question.relaxation.name
    if result := algebraic_result(verified):
        return data | result.record()
    if evidence.atoms is not None:
        data["atoms"] = [
            {"weight": str(atom.weight), "point": _strings(atom.point)} for atom in evidence.atoms
        ]
    if verified.distance is not None:
        data["distance"] = str(verified.distance)
        if isinstance(question, MatrixQuestion):
            data["nearby"] = _strings(nearby(verified))
    if evidence.entrywise is not None:
        data["nonnegative_part"] = _strings(evidence.entrywise)
    if evidence.direction is not None:
        data["direction"] = _strings(evidence.direction)
    if cut := cut_of(verified):
        data["cut"] = dict(zip(("Q", "c", "constant"), _strings(cut)))
        if isinstance(question, Membership) and evidence.cut:
            data["violates"] = violated(verified)
            data["distance_at_least"] = str(least_distance(verified))
    if evidence.point:
        data["point"] = _strings(evidence.point.point)
    if evidence.ball:
        data["radius"] = str(evidence.ball.radius)
    if found := sides(verified):
        data["sides"] = [[vertex_names(certificate.instance)[i] for i in side] for side in found]
    if evidence.ray:
        data["ray"] = _strings(evidence.ray[: question.domain.n])
    if evidence.bend:
        data["bend"] = _strings(evidence.bend[: question.domain.n])
    if evidence.moments:
        x, *rows = _strings([row[1:] for row in evidence.moments])
        data |= {"point": x, "X": rows}
    if evidence.point or evidence.moments:
        data["value"] = str(verified.value)
    if evidence.bound is not None:
        data["bound"] = str(evidence.bound)
    if evidence.gap is not None:
        data["gap"] = str(evidence.gap)
    if least := least_violation(verified):
        data["violation_at_least"] = str(least)
    return data


def _cut_name(verified: Verified, question: Membership) -> str:
    """The plain name of a cut, if it is one well-known term but for equations that Y satisfies."""
    evidence, domain = verified.certificate.evidence, question.domain
    (tree, *others), cut = evidence.nonnegative or (), evidence.cut or ()
    leaf, moves = tree.nodes[0], tree.slack or tree.lines or tree.basis or tree.cone is not None
    moves = moves or tree.lagrangian is not None
    if others or moves or tree.parts or not isinstance(leaf, Identity) or len(cut) > _MOST_NAMED:
        return ""
    factors = [len(factors) for _, factors in leaf.products]
    factors += [3 * (len({int(i) // 2 for i in sides}) == 3) for _, *sides in leaf.triangles]
    name = _CUT_NAMES.get((*factors, *[0] * len(leaf.squares.terms)), "")
    if not name or 0 in factors or leaf.cover or leaf.integers or leaf.cuts or leaf.constraints:
        return ""
    region = constraints_of(domain, generators(domain), tree, question.relaxation)
    if any(map(any, left_by_identity(cut, leaf, region))):
        return ""
    Y = shifted(question.Y, ONE - question.Y[0][0])
    term = left_by_identity(cut, Identity(multiples=leaf.multiples, scale=leaf.scale), region)
    is_all = inner(term, Y) == leaf.scale * inner(cut, Y)
    return name if is_all or name == _CUT_NAMES[()] else ""


def violated(verified: Verified) -> str:
    certificate, question = verified.certificate, verified.certificate.instance.question
    name = _cut_name(verified, question) if isinstance(question, Membership) else ""
    inequality = words.lifted_inequality(
        certificate.evidence.cut or (), names_of(certificate.instance)
    )
    return inequality + (name and f" ({name})")


def least_distance(verified: Verified) -> fmpq:
    """No point nearer than this, entrywise, satisfies the cut."""
    cut = verified.certificate.evidence.cut or ()
    norm = sum((abs(t) for row in cut for t in row), -abs(cut[0][0]))
    return -(verified.value or ZERO) / (norm or ONE)


def _cut_lines(verified: Verified, question: Membership) -> list[str]:
    if verified.certificate.evidence.cut is None:
        return ["it is not within the tolerance of any symmetric matrix that starts with 1"]
    miss = about(-(verified.value or ZERO), 3)
    mean = "" if tuple(zip(*question.Y)) == question.Y else "made symmetric, it "
    lines = [f"{mean}violates {violated(verified)} by {miss}"]
    distance = least_distance(verified)
    size = max(abs(t) for row in question.Y for t in row)
    if question.tolerance is None and not question.relaxation and distance * 10**5 < size:
        lines.append(
            f"a narrow miss: the cut is only {about(distance, 3)} away. "
            'For a solver\'s output, set "tolerance" or use --tolerance.'
        )
    return lines


def _short(value: fmpq) -> str:
    """One of many values, of which a float's exact fraction would say little."""
    return str(value) if value.q < 10**6 and value.height_bits() < 64 else about(value)


def _ball_words(verified: Verified, ball: Ball) -> str:
    """What is known of the domain's point, with both numbers rounded the safe way."""
    is_maximum = getattr(verified.certificate.instance.question, "maximize", False)
    value = decimal(verified.value or ZERO, 12, -1 if is_maximum else 1)
    side = "least" if is_maximum else "most"
    if min(ball.moving, default=0) > verified.certificate.instance.question.domain.n:
        return f"value at {side} {value} at"  # only added variables move
    return f"value at {side} {value} at a point within {decimal(ball.radius, 2, 1)} of"


def point_lines(instance: Instance, point: Vector, worth: fmpq, opening: str = "") -> list[str]:
    opening = opening or f"value {with_decimal(worth)} at"
    if len(point) <= 2 * words.SHOWN:
        return [f"{opening} {words.assigned(point, instance)}"]
    if not instance.variables and not is_large(instance.question):
        return []
    names, values = names_of(instance), nonzeros(point)
    shown = [f"{names[i]} = {_short(t)}" for i, t in values[:_MOST_VALUES]]
    if len(values) > _MOST_VALUES:
        shown.append(f"… (--json lists all {len(point):,})")
    elif len(values) < len(point):
        shown.append("all others 0" if values else "0")
    return [f"{opening} {', '.join(shown)}"]


def irrational_hint(verified: Verified, was_tried: bool) -> list[str]:
    """An enclosure of a small problem is usually that of an algebraic number."""
    question, verdict = verified.certificate.instance.question, verified.certificate.verdict
    is_enclosure = verdict == "within-gap" or (verdict == "bounded" and question.relaxation)
    if is_enclosure and was_tried:
        return ["no exact algebraic value was within reach, so this is an enclosure"]
    is_small = question.domain.n <= 2 * words.SHOWN and not integers(question.domain)
    return ["for an exact value, try --algebraic (algebraic=True)"] * bool(
        is_enclosure and is_small
    )


def details(verified: Verified) -> list[str]:
    """The evidence, in a few lines."""
    if result := algebraic_result(verified):
        return result.details()
    certificate = verified.certificate
    question, evidence = certificate.instance.question, certificate.evidence
    short, lines = question.domain.n <= 2 * words.SHOWN, []
    if evidence.atoms is not None:
        lines.append(f"{len(evidence.atoms)} atom{'s' * (len(evidence.atoms) != 1)}")
        if short and 0 < len(evidence.atoms) <= _MOST_ATOMS:
            weights = [brief(atom.weight) for atom in evidence.atoms]
            width = max(map(len, weights))
            lines += [
                f"  {w:>{width}}  at {words.assigned(a.point, certificate.instance)}"
                for w, a in zip(weights, evidence.atoms)
            ]
    elif isinstance(question, Membership):
        if certificate.verdict == "member":
            if question.relaxation != PSD_RLT:
                return ["every constraint of the relaxation holds"]
            return ["every RLT product is nonnegative and the matrix is PSD"]
        lines += _cut_lines(verified, question)
    elif evidence.cut:
        form = words.polynomial(evidence.cut, names_of(certificate.instance))
        lines.append(f"separated by a {DUAL_WORDS[getattr(question, 'cone', '')]} form: {form}")
    elif (
        isinstance(question, MatrixQuestion)
        and not evidence.point
        and certificate.verdict == "non-member"
    ):
        lines.append("it is not within the tolerance of any symmetric matrix")
    if found := sides(verified):
        spellings = zip(
            map(str, vertex_names(certificate.instance)), names_of(certificate.instance)
        )
        names = [t if t.isascii() and t.isdigit() else shown for t, shown in spellings]
        for title, side in zip(("one side", "the other"), found):
            lines.append(f"{title}: " + " ".join(names[i] for i in side))
    elif evidence.point:
        near = _ball_words(verified, evidence.ball) if evidence.ball else ""
        lines += point_lines(
            certificate.instance, evidence.point.point, verified.value or ZERO, near
        )
    if evidence.ray and evidence.bend and short:
        d, b = (
            words.assigned(v[: question.domain.n], certificate.instance)
            for v in (evidence.ray, evidence.bend)
        )
        lines.append(f"and along the parabola with the ray {d} and the bend {b}")
    elif evidence.ray and short:
        ray = evidence.ray[: question.domain.n]
        lines.append(f"and along the ray {words.assigned(ray, certificate.instance)}")
    if certificate.verdict in ("bounded", "within-gap"):
        value, bound = verified.value or ZERO, evidence.bound or ZERO
        gap = f" ({about(100 * abs(bound / value - 1), 3)}%)" if value else ""
        lines.append(f"gap {about(abs(value - bound), 3)}{gap}")
    if least := least_violation(verified):
        lines.append(f"every point violates a constraint by at least {decimal(least, 3, -1)}")
    if evidence.nonnegative and not isinstance(question, Membership):
        parts = [part.tree for tree in evidence.nonnegative for part in tree.parts]
        nodes = [node for tree in (*evidence.nonnegative, *parts) for node in tree.nodes]
        leaves = sum(map(case_count, nodes))
        covers = any(isinstance(node, Identity) and node.cover for node in nodes)
        single = "ruling out every support" if covers else "one identity"
        lines.append(f"proved by {single if leaves == 1 else f'{leaves:,} cases'}")
        lines[-1] += f", in {len(parts):,} independent parts" * (len(parts) > 1)
        if evidence.lifting:
            added = len(evidence.lifting.variables)
            lines[-1] += f", with {added:,} added product{'s' * (added != 1)}" * bool(added)
    if evidence.cases:
        count = sum(isinstance(node, Absurd) for node in evidence.cases)
        lines.append(f"proved by {'one identity' if count == 1 else f'{count:,} identities'}")
    return lines
