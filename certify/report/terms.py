"""What the parts of a checked proof are about and leave over, for those who show them."""

from certify.checker import Verified
from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.checker.remainders import FullRemainder
from certify.checker.squares import take_squares
from certify.checker.trees import Region
from certify.model.linalg import rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Identity, Squares
from certify.model.quadratic import constant_form, form, parts
from certify.model.questions import Inequality, MatrixQuestion, Membership, Optimum


def left_by_identity(q: Matrix, leaf: Identity, region: Region) -> Matrix:
    """The diagonally dominant form, in the variables of the squares."""
    rest = less_terms(Target(q), leaf, *region).remainder(range(len(q)))
    return take_squares(rest, leaf.squares).whole()


def left_by_squares(Y: Matrix, squares: Squares) -> Matrix:
    return take_squares(FullRemainder.of(Y), squares).whole()


def nonnegative_quadratic(verified: Verified) -> Matrix:
    """The one that the evidence's trees are about."""
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if verified.certificate.verdict == "infeasible":
        return constant_form(-ONE, question.domain.n)
    if isinstance(question, Optimum):
        return question.excess(evidence.bound or ZERO)
    if isinstance(question, MatrixQuestion):
        return evidence.cut or form(evidence.nearby or question.A)
    return question.f if isinstance(question, Inequality) else evidence.cut or ()


def psd_matrix(verified: Verified) -> Matrix | None:
    """The one that the evidence's `psd` is about."""
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if evidence.psd is None or (question.relaxation and not question.relaxation.psd):
        return None
    if not isinstance(question, MatrixQuestion):
        return question.Y if isinstance(question, Membership) else evidence.moments
    M = parts(evidence.cut)[0] if evidence.cut else evidence.nearby or question.A
    return rows_of(stack(M) - stack(evidence.entrywise)) if evidence.entrywise else M
