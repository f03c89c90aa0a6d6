"""A proof at a glance: lines for a terminal, and a record for JSON."""

from typing import Any

from flint import fmpq

from certify.checker import Verified
from certify.model.instance_json import RELAXATION
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Identity
from certify.model.quadratic import parts
from certify.model.questions import Membership, Optimum
from certify.report import words

_MOST_ATOMS = 10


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


def record(verified: Verified) -> dict[str, Any]:
    """The keys of `--json` that describe the proof."""
    certificate = verified.certificate
    question, evidence = certificate.instance.question, certificate.evidence
    data: dict[str, Any] = {"claim": words.claim(verified)}
    if question.relaxation:
        data["relaxation"] = RELAXATION
    if evidence.atoms is not None:
        data["atoms"] = [
            {"weight": str(atom.weight), "point": _strings(atom.point)} for atom in evidence.atoms
        ]
    if verified.distance is not None:
        data["distance"] = str(verified.distance)
    if cut := cut_of(verified):
        data["cut"] = dict(zip(("Q", "c", "constant"), _strings(cut)))
        if isinstance(question, Membership) and evidence.cut:
            data["violates"] = violated(verified)
            data["distance_at_least"] = str(least_distance(verified, question))
    if evidence.point:
        data["point"] = _strings(evidence.point.point)
    if evidence.moments:
        x, *rows = _strings([row[1:] for row in evidence.moments])
        data |= {"point": x, "X": rows}
    if evidence.point or evidence.moments:
        data["value"] = str(verified.value)
    if evidence.bound is not None:
        data["bound"] = str(evidence.bound)
    return data


def violated(verified: Verified) -> str:
    certificate = verified.certificate
    names = words.names_of(certificate.instance)
    name = words.cut_name(certificate.evidence)
    return words.lifted_inequality(certificate.evidence.cut or (), names) + (name and f" ({name})")


def least_distance(verified: Verified, question: Membership) -> fmpq:
    """No point nearer than this, entrywise, satisfies the cut."""
    cut = verified.certificate.evidence.cut or ()
    norm = sum((abs(t) for row in cut for t in row), -abs(cut[0][0]))
    # With a tolerance Y₀₀ may differ from 1, which is its value at every point of C.
    value = (verified.value or ZERO) + cut[0][0] * (ONE - question.Y[0][0])
    return max(ZERO, -value / (norm or ONE))


def _cut_lines(verified: Verified, question: Membership) -> list[str]:
    if verified.certificate.evidence.cut is None:
        return ["it is not within the tolerance of any symmetric matrix that starts with 1"]
    miss = words.decimal(-(verified.value or ZERO), 3)
    lines = [f"violates {violated(verified)} by {miss}"]
    distance = least_distance(verified, question)
    size = max(abs(t) for row in question.Y for t in row)
    if question.tolerance is None and not question.relaxation and distance * 10**5 < size:
        lines.append(
            f"a narrow miss: the cut is only {words.decimal(distance, 3)} away. "
            'For a solver\'s output, set "tolerance" or use --tolerance.'
        )
    return lines


def details(verified: Verified) -> list[str]:
    """The evidence, in a few lines."""
    certificate = verified.certificate
    question, evidence = certificate.instance.question, certificate.evidence
    short, lines = question.domain.n <= 2 * words.SHOWN, []
    if evidence.atoms is not None:
        lines.append(f"{len(evidence.atoms)} atom{'s' * (len(evidence.atoms) != 1)}")
        if short and 0 < len(evidence.atoms) <= _MOST_ATOMS:
            weights = [words.brief(atom.weight) for atom in evidence.atoms]
            width = max(map(len, weights))
            lines += [
                f"  {w:>{width}}  at {words.listed(a.point)}"
                for w, a in zip(weights, evidence.atoms)
            ]
    elif isinstance(question, Membership):
        if certificate.verdict == "member":
            return ["every RLT product is nonnegative and the matrix is PSD"]
        lines += _cut_lines(verified, question)
    elif evidence.cut:
        form = words.polynomial(evidence.cut, words.names_of(certificate.instance))
        lines.append(f"separated by a copositive form: {form}")
    if evidence.point and short:
        shown = words.with_decimal(verified.value or ZERO)
        lines.append(f"value {shown} at {words.listed(evidence.point.point)}")
    if isinstance(question, Optimum) and certificate.verdict == "bounded":
        value, bound = verified.value or ZERO, evidence.bound or ZERO
        gap = f" ({words.decimal(100 * abs(bound / value - 1), 3)}%)" if value else ""
        lines.append(f"gap {words.decimal(abs(value - bound), 3)}{gap}")
    if evidence.nonnegative and not isinstance(question, Membership):
        nodes = [node for tree in evidence.nonnegative for node in tree.nodes]
        leaves = sum(isinstance(node, Identity) for node in nodes)
        covers = any(isinstance(node, Identity) and node.cover for node in nodes)
        single = "ruling out every support" if covers else "one identity"
        lines.append(f"proved by {single if leaves == 1 else f'{leaves:,} cases'}")
    return lines
