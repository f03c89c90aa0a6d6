"""A certificate as two Coq files: a theorem to read, and its evidence."""

from certify.checker.points import may_be_empty
from certify.export.literals import comment
from certify.export.quadratics import AboutAQuadratic
from certify.export.sets import AboutASet
from certify.export.statement import Part, Statement
from certify.model.proofs import Certificate
from certify.model.questions import Inequality, Membership, Optimum
from certify.report.words import MAY_BE_EMPTY, drops_integrality

_DROPPED = "This is about a relaxation: the instance's integrality is dropped."


def _stated(certificate: Certificate) -> tuple[Statement, list[Part]]:
    question = certificate.instance.question
    if isinstance(question, Optimum | Inequality):
        quadratic = AboutAQuadratic(certificate)
        return quadratic, quadratic.about_a_quadratic(question)
    theorem = AboutASet(certificate)
    if isinstance(question, Membership):
        return theorem, [theorem.about_a_point(question.Y)]
    return theorem, [theorem.about_a_matrix(question)]


def coq_files(certificate: Certificate, module: str) -> tuple[str, str]:
    """The texts of Theorems/module.v and Evidence/module.v."""
    (theorem, found), instance = _stated(certificate), certificate.instance
    labels = {"Name": instance.name, "Note, not proved": instance.description}
    labels |= {f"x{i} stands for": name for i, name in enumerate(instance.variables, 1)}
    statement = " /\\\n  ".join(
        f"({part.statement})" if len(found) > 1 else part.statement for part in found
    )
    script = [f"  {'- ' * (len(found) > 1)}{part.proof}" for part in found]
    lines = [
        *[comment(f"{label}: {text}") for label, text in labels.items() if text],
        *[comment(_DROPPED)] * drops_integrality(instance.question),
        *[comment(MAY_BE_EMPTY)] * may_be_empty(certificate),
        "From Certify Require Import Definitions Tools.",
        f"From Evidence Require {module}.",
        f"Module Evidence := Evidence.{module}.",
        "Open Scope R_scope.",
        "",
        *theorem.data,
        f"Theorem certified :\n  {statement}.",
        "Proof.",
        *["  split."] * (len(found) > 1),
        *script,
        "Qed.",
        "",
        "Print Assumptions certified.",
    ]
    return "\n".join(lines) + "\n", theorem.hidden.text()
