"""Which format version a certificate needs. The oldest that can say it is written."""

from certify.model.domains import Polyhedron, integers
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import Sparse
from certify.model.proofs import (
    Branch,
    Certificate,
    Identity,
    Implied,
    Lemma,
    Node,
    Ranges,
    Split,
    Squares,
    Tree,
)
from certify.model.questions import (
    CompletelyPositive,
    Copositive,
    Inequality,
    MatrixQuestion,
    Question,
    is_large,
)
from certify.model.relaxations import PSD_RLT

VERSIONS = (1, 2, 3, 4)


def _is_sparse(squares: Squares | None) -> bool:
    return squares is not None and any(isinstance(form, Sparse) for _, form in squares.terms)


def _is_new_node(node: Node) -> bool:
    if isinstance(node, Identity):
        return bool(node.integers or node.cuts) or _is_sparse(node.squares)
    return not isinstance(node, Split | Branch)


def _is_new_tree(tree: Tree) -> bool:
    header = tree.lines or tree.bounded or tree.slack or tree.cone is not None
    return bool(header) or any(map(_is_new_node, tree.nodes))


def _is_newest_tree(tree: Tree) -> bool:
    header = tree.basis or tree.whole or tree.parts or tree.lagrangian is not None
    return bool(header or {Lemma, Ranges, Implied} & set(map(type, tree.nodes)))


def _is_new_question(question: Question) -> bool:
    if isinstance(question, MatrixQuestion):
        released = isinstance(question, CompletelyPositive | Copositive)
        return not released or question.tolerance is not None
    if question.relaxation and (question.relaxation != PSD_RLT or isinstance(question, Inequality)):
        return True
    return isinstance(question.domain, Polyhedron) or bool(integers(question.domain))


def version_of(certificate: Certificate) -> int:
    question, trees = certificate.instance.question, certificate.evidence.nonnegative or ()
    if isinstance(question, Nonlinear) or certificate.evidence.cases is not None:
        return 4
    if certificate.evidence.algebraic:
        return 4
    if is_large(question) or certificate.evidence.ball or certificate.evidence.gap is not None:
        return 3
    if question.domain.constraints or certificate.evidence.bend is not None:
        return 3
    if certificate.instance.added or any(map(_is_newest_tree, trees)):
        return 3
    new = _is_new_question(question) or any(map(_is_new_tree, trees))
    new = new or _is_sparse(certificate.evidence.psd)
    return 2 if new or certificate.verdict in ("infeasible", "unbounded") else 1
