"""Matrix cones: a matrix near the given one is in the cone, or one of the dual cone separates."""

from flint import fmpq

from certify.checker import arithmetic
from certify.checker.arithmetic import evaluate, inner, require, scanned
from certify.checker.evidence import distance, exactly, farthest
from certify.checker.points import moments, require_points
from certify.checker.remainders import FullRemainder
from certify.checker.squares import require_psd
from certify.checker.trees import require_nonnegative
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence
from certify.model.quadratic import form, parts
from certify.model.questions import MatrixQuestion

_DUAL = {
    "completely_positive": "copositive",
    "positive_semidefinite": "positive_semidefinite",
    "doubly_nonnegative": "psd_plus_nonnegative",
    "psd_plus_nonnegative": "doubly_nonnegative",
}


def _require_symmetric(M: Matrix, order: int) -> None:
    require({len(M), *map(len, M)} == {order}, "a matrix has the wrong size")
    require(tuple(zip(*M)) == M, "a matrix is not symmetric")


def _require_in(
    cone: str, M: Matrix, question: MatrixQuestion, evidence: Evidence, *also: str
) -> None:
    """`also` names the other parts of the evidence."""
    _require_symmetric(M, len(question.A))
    if cone == "copositive":
        require_nonnegative(question.domain, form(M), exactly(evidence, "nonnegative", *also)[0])
        return
    if cone == "psd_plus_nonnegative":
        psd, N, *_ = exactly(evidence, "psd", "entrywise", *also)
        _require_symmetric(N, len(M))
        require(min(map(min, N)) >= 0, "the nonnegative part has a negative entry")
        M = tuple(arithmetic.combination((1, -1), rows, len(M)) for rows in zip(M, N))
    else:
        psd, *_ = exactly(evidence, "psd", *also)
        require(cone == "positive_semidefinite" or min(map(min, M)) >= 0, "an entry is negative")
    require_psd(FullRemainder.of(M), psd)


def member(question: MatrixQuestion, near: bool, evidence: Evidence) -> fmpq | None:
    """If `near`, the distance to the member that the evidence has."""
    require(not near or question.tolerance is not None, "there is no tolerance")
    if question.cone == "completely_positive":
        (atoms,) = exactly(evidence, "atoms")
        for atom in atoms:
            require(not atom.piece and not atom.combination, "a matrix has no generators")
            require(all(t >= ZERO for _, t in scanned(atom.point)), "a factor has a negative entry")
        M = moments(atoms, False, len(question.A))
    else:
        M = (evidence.nearby or ()) if near else question.A
        _require_in(question.cone, M, question, evidence, *["nearby"] * near)
    if not near:
        require(M == question.A, "the factors do not sum to the matrix")
        return None
    return distance(M, question.A, question.tolerance or ZERO)


def non_member(question: MatrixQuestion, evidence: Evidence) -> fmpq | None:
    """The separator's product with the given matrix."""
    window = arithmetic.window(question)
    if window is None:
        exactly(evidence)
        return None
    if question.cone == "copositive":
        (point,) = exactly(evidence, "point")
        require_points(question.domain, [point])
        z = (ONE, *point.point)
        require(evaluate(form(window[1]), z) < ZERO, "the quadratic is not negative at the point")
        return evaluate(form(question.A), z)
    cut = evidence.cut or ((ONE,),)
    require(not any(cut[0]), "a separator is needed, with no linear or constant term")
    Q = parts(cut)[0]
    _require_in(_DUAL[question.cone], Q, question, evidence, "cut")
    most = inner(Q, farthest(Q, *window))
    require(most < ZERO, "the separator's product with the matrix is not negative")
    return inner(Q, question.A)
