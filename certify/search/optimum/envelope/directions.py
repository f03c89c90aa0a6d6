"""A separable objective less a few squares of forms: each form is a variable of the search.

The proof knows no such variables. With the forms put back, their equations vanish from it.
"""

from collections.abc import Sequence
from typing import Any, cast

from flint import fmpq

from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ONE, Matrix, Vector, sparse
from certify.model.proofs import Empty, Identity, Multiple, Node, Split, Square, Squares, Tree
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows
from certify.search.optimum.envelope.node import EnvelopeMethod, envelope_method
from certify.search.optimum.presolve import directions as concave_part
from certify.search.optimum.tree.goal import Goal, Leaf, Step


def directions_method(
    f: Matrix, rows: Rows, split: concave_part.Split, budget: Budget
) -> "DirectionsMethod | None":
    first, size = len(f), len(f) + len(split.terms)

    def padded(forms: Matrix) -> Matrix:
        return tuple(sparse(nonzeros(g), size) for g in forms)

    squares = [sparse([(i, -c)], size) for i, (c, _) in enumerate(split.terms, first)]
    defining = [
        sparse([*nonzeros(v), (i, -ONE)], size) for i, (_, v) in enumerate(split.terms, first)
    ]
    lifted = Rows(padded(rows.inequalities), (*padded(rows.equations), *defining))
    inner = envelope_method((*padded(split.convex), *squares), lifted, budget)
    return DirectionsMethod(f, [v for _, v in split.terms], inner) if inner else None


class DirectionsMethod:
    """The forms must have integer entries."""

    def __init__(self, f: Matrix, forms: list[Vector], inner: EnvelopeMethod) -> None:
        self.f, self.forms, self.inner = f, forms, inner
        self.equations = len(inner.rows.equations) - len(forms)
        self.root, self.steps = inner.root, self.nodes(inner.steps)
        self.leaf_seconds = 2 * inner.leaf_seconds  # its splits are dense

    def lifted(self, z: Vector) -> Vector:
        return (*z, *[at_point(v, z) for v in self.forms]) if z else z

    def form(self, g: Sequence[Any]) -> Vector:
        result = list(map(fmpq, g[: len(self.f)]))
        for t, v in zip(g[len(self.f) :], self.forms):
            for j, s in nonzeros(v) if t else ():
                result[j] += t * s
        return sparse(enumerate(result), len(self.f))

    def identity(self, leaf: Identity) -> Identity:
        multiples = tuple(
            Multiple(k, self.form(g)) for k, g in leaf.multiples if k < self.equations
        )
        terms = tuple(
            Square(w, tuple(int(t.p) for t in self.form(g))) for w, g in leaf.squares.terms
        )
        return leaf._replace(
            multiples=multiples, squares=Squares(terms, leaf.squares.centre[: len(self.f) - 1])
        )

    def nodes(self, nodes: tuple[Node, ...]) -> tuple[Node, ...]:
        def own(node: Node) -> Node:
            if isinstance(node, Split):
                return Split(self.form(node.form))
            if isinstance(node, Empty):
                return Empty(self.identity(node.identity))
            return self.identity(cast(Identity, node))

        return tuple(map(own, nodes))

    def tree(self, nodes: Sequence[Node]) -> Tree:
        return Tree(tuple(nodes))

    def case(self, inequalities: Matrix, equations: Matrix) -> None:
        """Its ranges cannot be told from a certificate."""

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        z, value = self.inner.first_point(self.lifted(start))
        return z[: len(self.f)], value

    def solve(self, case: Any, goal: Goal, budget: Budget) -> Step:
        step = self.inner.solve(case, goal._replace(point=self.lifted(goal.point)), budget)
        return step._replace(
            goal=step.goal._replace(point=step.goal.point[: len(self.f)]),
            leaf=step.leaf and Leaf(step.leaf.level, self.nodes(step.leaf.nodes)),
            rule=self.nodes(step.rule),
        )

    def leaf_at_bound(self, rough: Any, goal: Goal) -> Leaf:
        level, nodes = self.inner.leaf_at_bound(rough, goal)
        return Leaf(level, self.nodes(nodes))
