"""A `bounded` certificate's tree, read back as a search that can go on."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.checker.implications import implied_cases
from certify.checker.ranges import require_ranges
from certify.checker.squares import take_squares, variables_of
from certify.checker.trees import Known, Region, branch_cases, constraints_of, reduced, walk
from certify.model.domains import generators
from certify.model.numbers import ZERO, Vector
from certify.model.proofs import Branch, Empty, Identity, Implied, Lemma, Node, Ranges, Tight, Tree
from certify.model.quadratic import evaluate
from certify.model.questions import Optimum
from certify.search.answers import EMPTY
from certify.search.optimum.tree.method import Case


class Solved(NamedTuple):
    """A node of the tree. It holds for this level, and for every lower one."""

    node: Node
    children: int
    level: fmpq
    case: Case


def _spare(q: Target, leaf: Identity, case: Region) -> fmpq:
    """What a leaf proves beyond the bound stands in the corner of its remainder."""
    rest = less_terms(q, leaf, *case).remainder(variables_of(leaf.squares, q.size))
    corner, *others = take_squares(rest, leaf.squares).first_row()
    return fmpq((corner - sum(map(abs, others), ZERO)) / leaf.scale)


class Earlier(NamedTuple):
    """A checked certificate for the same question."""

    question: Optimum
    tree: Tree
    stated: fmpq  # the certificate's bound

    @property
    def bound(self) -> fmpq:
        """As one on a minimum."""
        return -self.stated if self.question.maximize else self.stated

    def value(self, z: Vector) -> fmpq:
        return evaluate(self.question.excess(ZERO), z)

    @property
    def kind(self) -> type:
        """Of the node that tells which bound made the tree."""
        counts = Counter[type]([Identity])
        for node in self.tree.nodes:
            if isinstance(node, Ranges) and node.terms.scale:
                counts[Lemma if node.tangent else Ranges] += 2
            counts[Identity] += 2 * isinstance(node, Identity)
        return counts.most_common(1)[0][0]

    def cases(self) -> Iterator[Solved]:
        """In preorder."""
        domain, tree = self.question.domain, self.tree
        root = constraints_of(domain, generators(domain), tree)
        q, root = reduced(self.question.excess(self.stated), tree, root)
        known, lemmas = Known(Target(q)), dict[int, tuple[Lemma, Case]]()
        learnt = []  # so that no two have the same id
        for node, seen in walk(q, tree, root, known):
            added = (tuple(mine[len(given) :]) for mine, given in zip(seen[:2], root[:2]))
            case = Case(next(added), next(added), lemmas.get(id(known.lemma)))
            children, spare = 1 if isinstance(node, Lemma | Tight) else 2, None
            if isinstance(node, Lemma):
                learnt.append(known.learn(node, seen))
                lemmas[id(learnt[-1])] = node, case
            elif isinstance(node, Ranges):
                children = int(bool(node.bounds))
                if node.terms.scale:
                    spare = require_ranges(
                        node, known.left_by(node, seen), known.ranges, seen.integer
                    )
                    spare /= case.lemma[0].identity.scale if case.lemma and node.tangent else 1
            elif isinstance(node, Identity | Empty):
                children, spare = (
                    0,
                    None if isinstance(node, Empty) else _spare(known.q, node, seen),
                )
            elif isinstance(node, Implied):
                children = len(implied_cases(node.factors))
            elif isinstance(node, Branch):
                children = len(branch_cases(q, node.direction, root))
            level = EMPTY if spare is None else self.bound - tree.slack + spare
            yield Solved(node, children, level, case)
