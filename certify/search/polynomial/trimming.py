"""A refutation without the lemmas and the cases that nothing uses."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from certify.model.polynomial_proofs import Absurd, Case, Either


class _Subtree(NamedTuple):
    node: Case
    fact: int  # the number of the fact that an `either` adds
    children: tuple["_Subtree", ...]
    used: frozenset[int]


def _read(nodes: Iterator[Case], count: int) -> _Subtree:
    """Return the next subtree, in which so many facts are known at first."""
    node = next(nodes)
    if isinstance(node, Absurd):
        return _Subtree(node, count, (), node.used_facts())
    children = _read(nodes, count + 1), _read(nodes, count + 1)
    for child in reversed(children):
        if count not in child.used:
            return child  # it refutes the case without the added fact
    return _Subtree(node, count, children, (children[0].used | children[1].used) - {count})


def _written(tree: _Subtree, numbers: Mapping[int, int]) -> Iterator[Case]:
    if isinstance(leaf := tree.node, Either):
        yield leaf
        for child in tree.children:
            yield from _written(child, {**numbers, tree.fact: len(numbers)})
        return
    yield Absurd(
        tuple([(weight, tuple([numbers[k] for k in own])) for weight, own in leaf.products]),
        tuple([s._replace(factors=tuple([numbers[k] for k in s.factors])) for s in leaf.squares]),
        tuple([(numbers[k], p) for k, p in leaf.multiples]),
    )


def trimmed(cases: Sequence[Case], count: int) -> tuple[Case, ...]:
    """`count` is the number of facts that the refutation starts from."""
    return tuple(_written(_read(iter(cases), count), {k: k for k in range(count)}))
