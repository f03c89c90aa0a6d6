"""The same nodes, for a case whose inequalities have other numbers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from certify.model.linalg import nonzeros
from certify.model.numbers import sparse
from certify.model.proofs import Empty, Identity, Implied, Lemma, Node, Product, Ranges, Tight


class Renumbering(NamedTuple):
    """Inequalities from `start` on are the nodes' own, and move by `shift`.

    An earlier one gets its entry of `numbers`, or else keeps its number.
    """

    numbers: Mapping[int, int]
    start: int
    shift: int

    def number(self, k: int) -> int:
        return k + self.shift if k >= self.start else self.numbers.get(k, k)

    def product(self, term: Product) -> Product:
        m, factors = term
        if len(factors) == 1 and factors[0] < self.start and factors[0] not in self.numbers:
            return term
        return Product(m, tuple(map(self.number, factors)))

    def identity(self, terms: Identity) -> Identity:
        if any(
            self.number(k ^ 1) != self.number(k) ^ 1 for _, *abc in terms.triangles for k in abc
        ):
            raise ValueError("a triangle's bounds are no longer in pairs")
        number, cover = self.number, terms.cover
        if not (terms.products or terms.triangles or cover):
            return terms
        return terms._replace(
            products=tuple(map(self.product, terms.products)),
            triangles=tuple(
                [(m, number(a), number(b), number(c)) for m, a, b, c in terms.triangles]
            ),
            cover=cover and cover._replace(inequalities=tuple(map(number, cover.inequalities))),
        )

    def node(self, node: Node) -> Node:
        match node:
            case Identity():
                return self.identity(node)
            case Ranges():
                return node._replace(terms=self.identity(node.terms))
            case Empty() | Lemma() | Implied():
                return node._replace(identity=self.identity(node.identity))
            case Tight():
                weights = sorted((self.number(k), y) for k, y in nonzeros(node.weights))
                return Tight(sparse(weights, len(node.weights) + self.shift))
        return node


def named_inequalities(node: Node) -> Iterator[int]:
    """Yield the numbers that a node lists. It may use the variables' ranges besides."""
    if isinstance(node, Tight):
        yield from (k for k, _ in nonzeros(node.weights))
    terms = getattr(node, "terms", None) or getattr(node, "identity", node)
    if isinstance(terms, Identity):
        yield from (k for _, factors in terms.products for k in factors)
        yield from (k ^ side for _, *abc in terms.triangles for k in abc for side in (0, 1))
        yield from terms.cover.inequalities if terms.cover else ()
