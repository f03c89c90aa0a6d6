"""Which format version a certificate needs. Version 1 is written wherever it is enough."""

from certify.model.domains import Polyhedron, integers
from certify.model.numbers import Sparse
from certify.model.proofs import Branch, Certificate, Identity, Node, Split, Tree


def _is_new_node(node: Node) -> bool:
    if isinstance(node, Identity):
        return bool(node.integers) or any(
            isinstance(form, Sparse) for _, form in node.squares.terms
        )
    return not isinstance(node, Split | Branch)


def _is_new_tree(tree: Tree) -> bool:
    header = tree.lines or tree.bounded or tree.slack or tree.cone is not None
    return bool(header) or any(map(_is_new_node, tree.nodes))


def version_of(certificate: Certificate) -> int:
    question, trees = certificate.instance.question, certificate.evidence.nonnegative or ()
    new = (
        isinstance(question.domain, Polyhedron)
        or integers(question.domain)
        or any(map(_is_new_tree, trees))
    )
    return 2 if new or certificate.verdict in ("infeasible", "unbounded") else 1
