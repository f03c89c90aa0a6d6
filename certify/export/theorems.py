"""A certificate as two Coq files: a theorem to read, and its evidence."""

from dataclasses import replace

from certify.checker.nonlinear import verified_value
from certify.checker.points import may_be_empty
from certify.checker.systems import quadratic_system
from certify.export.algebraic import AtARoot, ExpressionsAtARoot
from certify.export.literals import comment
from certify.export.nonlinear import AboutExpressions
from certify.export.quadratics import AboutAQuadratic
from certify.export.sets import AboutASet
from certify.export.statement import Part, Statement
from certify.model.expressions import Expressions
from certify.model.nonlinear import Nonlinear, Relation, nonlinear_question
from certify.model.numbers import ONE, ZERO
from certify.model.polynomial_proofs import Absurd, Either, Fact, Lifting
from certify.model.proofs import Certificate
from certify.model.questions import Inequality, Membership, Optimum
from certify.report.words import MAY_BE_EMPTY, drops_integrality

_SPLITS = {1: [], 2: ["  split."], 3: ["  split; [|split]."]}  # by the number of conjuncts
_DROPPED = "This is about a relaxation: the instance's integrality is dropped."


def _as_expressions(certificate: Certificate, question: Optimum | Inequality) -> Certificate:
    """Return a quadratic question's refutation as that of the same question in expressions."""
    system, build = quadratic_system(question.domain, question.f), Expressions()
    f, evidence, verdict = build.polynomial(system.f), certificate.evidence, certificate.verdict
    goal = Relation(f, ">=", build.total()) if isinstance(question, Inequality) else f
    if verdict == "infeasible":  # it has 1 > 0 as a fact, which a lemma now supplies
        first = Either(Fact({(): ONE}, ">")), Absurd(((ONE, (len(system.facts),)), (ONE, ())))
        evidence = replace(evidence, cases=(*first, *(evidence.cases or ())))
    if evidence.ball:
        facts = tuple([fact.polynomial for fact in system.facts])
        evidence = replace(evidence, lifting=Lifting((), facts, system.f), values=())
    maximize = isinstance(question, Optimum) and question.maximize
    asked = nonlinear_question(question.domain, build.steps, [], goal, maximize)
    return Certificate(replace(certificate.instance, question=asked), verdict, evidence)


def _stated(certificate: Certificate) -> tuple[Statement, list[Part]]:
    question, algebraic = certificate.instance.question, certificate.evidence.algebraic
    if algebraic and algebraic.point is None:
        about = AtARoot(certificate, algebraic)
        return about, about.parts()
    if algebraic and isinstance(question, Nonlinear):
        own = ExpressionsAtARoot(certificate, question, algebraic)
        return own, own.parts()
    if isinstance(question, Optimum | Inequality) and algebraic:
        return _stated(_as_expressions(certificate, question))
    if isinstance(question, Optimum | Inequality) and certificate.evidence.cases is not None:
        return _stated(_as_expressions(certificate, question))
    if isinstance(question, Nonlinear):
        value = verified_value(question, certificate.verdict, certificate.evidence)
        expressions = AboutExpressions(certificate, question, value or ZERO)
        return expressions, expressions.parts()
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
    pairs = zip(theorem.x, instance.variables)
    labels |= {f"{own} stands for": name for own, name in pairs if own != name}
    library = "Spelling" if isinstance(theorem, AboutExpressions | AtARoot) else "Tools"
    statement = " /\\\n  ".join(
        f"({part.statement})" if len(found) > 1 else part.statement for part in found
    )
    script = [f"  {'- ' * (len(found) > 1)}{part.proof}" for part in found]
    lines = [
        *[comment(f"{label}: {text}") for label, text in labels.items() if text],
        *[comment(_DROPPED)] * drops_integrality(instance.question),
        *[comment(MAY_BE_EMPTY)] * may_be_empty(certificate),
        f"From Certify Require Import Definitions {library}.",
        f"From Evidence Require {module}.",
        f"Module Evidence := Evidence.{module}.",
        "Open Scope R_scope.",
        "",
        *theorem.data,
        f"Theorem certified :\n  {statement}.",
        "Proof.",
        *_SPLITS[len(found)],
        *script,
        "Qed.",
        "",
        "Print Assumptions certified.",
    ]
    return "\n".join(lines) + "\n", theorem.hidden.text(library)
