"""A `bounded` certificate's tree, read back as a search that can go on."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.checker.squares import take_squares, variables_of
from certify.checker.trees import branch_cases, constraints_of, relieved, walk
from certify.model.domains import generators
from certify.model.numbers import ZERO, Matrix
from certify.model.proofs import Branch, Empty, Identity, Node, Tight, Tree
from certify.model.questions import Optimum
from certify.search.optimum.tree.goal import EMPTY, Leaf


class Solved(NamedTuple):
    """A node of the tree: a rule with so many children, or a leaf with its case's constraints."""

    rule: tuple[Node, ...] = ()
    children: int = 0
    leaf: Leaf | None = None
    added: tuple[Matrix, Matrix] = ((), ())


class Earlier(NamedTuple):
    question: Optimum
    tree: Tree
    stated: fmpq  # the certificate's bound

    @property
    def bound(self) -> fmpq:
        """As one on a minimum."""
        return -self.stated if self.question.maximize else self.stated

    def cases(self) -> Iterator[Solved]:
        domain, tree = self.question.domain, self.tree
        root = constraints_of(domain, generators(domain), tree)
        q = Target(relieved(self.question.excess(self.stated), tree.slack, root))
        for node, case in walk(q.q, tree, root):
            if isinstance(node, Empty):
                yield Solved(leaf=Leaf(EMPTY, (node,)))
            elif isinstance(node, Identity):
                # What a leaf proves beyond the bound stands in the corner of its remainder.
                rest = less_terms(q, node, *case).remainder(variables_of(node.squares, q.size))
                corner, *others = take_squares(rest, node.squares).first_row()
                spare = corner - sum(map(abs, others), ZERO)
                above, level = (
                    tuple(mine[len(given) :]) for mine, given in zip(case[:2], root[:2])
                )
                yield Solved(
                    leaf=Leaf(self.bound - tree.slack + spare / node.scale, (node,)),
                    added=(above, level),
                )
            elif isinstance(node, Branch):
                yield Solved((node,), len(branch_cases(q.q, node.direction, root)))
            else:
                yield Solved((node,), 1 if isinstance(node, Tight) else 2)
