"""The node for a bound or a conflict that one row gave. Most rows are short, so this uses loops."""

from collections import defaultdict

from flint import fmpq

from certify.model.numbers import ZERO, scalar
from certify.model.proofs import Identity, Product
from certify.search.optimum.columns import Columns
from certify.search.optimum.proof.needs import Bounds, Claim
from certify.search.optimum.propagators.sides import Side
from certify.search.optimum.reasons import FAR, NOISE
from certify.search.optimum.settings import SETTINGS


class _Parabolas:
    """The side's negative, with planes for its products: Σ a·x² + b·x, which cannot be positive."""

    def __init__(self, side: Side, columns: Columns, bounds: Bounds) -> None:
        row, factor, planes = side.row, -side.sign or 1, iter(side.planes)
        end, fact = bounds.ends.item, bounds.facts.item
        self.a, self.b = dict[int, float](), defaultdict[int, float](float)
        self.sizes = defaultdict[int, float](float)  # of the terms of each slope
        self.products, self.used = list[Product](), set[int]()
        for k, t in zip(row.columns.tolist(), row.data.tolist()):
            t *= factor
            if k < columns.size:
                self._add(k, t)
                continue
            i, j = columns.monomials[k - columns.size]
            if i == j:
                self.a[i] = t
                self._add(i, 0)
                continue
            first, second = divmod(next(planes), 2)
            if end(0, i) == end(1, i) or end(0, j) == end(1, j):
                fixed, other = (i, j) if end(0, i) == end(1, i) else (j, i)
                self._add(other, t * end(0, fixed))
                self.used.update((fact(0, fixed), fact(1, fixed)))
                continue
            u, v, pair = end(first, i), end(second, j), (fact(first, i), fact(second, j))
            for variable, slope in ((i, t * v), (j, t * u), (0, -t * u * v)):
                self._add(variable, slope)
            weight = row.exact_entries()[k] * (factor if t > 0 else -factor)
            for position in pair if columns.rates else ():
                weight = scalar(fmpq(weight) / columns.rates.get(position, 1))
            self.products.append(Product(weight, pair))
            self.used.update(pair)

    def _add(self, i: int, slope: float) -> None:
        self.b[i] += slope
        self.sizes[i] += abs(slope)

    def least(self, i: int, low: float, high: float) -> float:
        a, b, error = self.a.get(i, 0), self.b[i], 4 * NOISE * self.sizes[i]
        low, high = max(low, -FAR), min(high, FAR)
        points = (low, high, min(max(-b / (2 * a), low), high)) if a > 0 else (low, high)
        return min([x * (a * x + b) - abs(x) * (error + NOISE * abs(a * x)) for x in points])


def _used_facts(
    own: _Parabolas, claim: Claim, columns: Columns, bounds: Bounds, limit: float
) -> None:
    """Note the bounds that the ranges need. Those that cost least are given up first."""
    end, first_end, fact = bounds.ends.item, bounds.first_ends.item, bounds.facts.item
    least = {i: own.least(i, end(0, i), end(1, i)) for i in own.b}
    rooms = []
    for side, value in zip(claim.sides.tolist(), claim.values.tolist()):
        upper, i = divmod(side, columns.size)
        edge = value + (2 * upper - 1) * columns.is_integer.item(i)
        rooms.append((i, own.least(i, *sorted((edge, end(upper, i))))))
        if own.a.get(i, 0) < 0:
            own.used.add(fact(upper, i))
    if len(rooms) == 1:  # what its variable does on the other side does not matter
        del least[rooms[0][0]]
        room = sum(least.values()) + rooms[0][1]
    else:
        room = sum(least.values()) + min([beyond - least[i] for i, beyond in rooms], default=0)
    losses = []
    for i, now in least.items():
        low, high = end(0, i), end(1, i)
        for upper, trial in enumerate(((-FAR, high), (low, FAR)) if i else ()):
            if fact(upper, i) < 0 or own.least(i, *trial) >= now:
                continue
            if fact(upper, i) == bounds.first_facts.item(upper, i):
                own.used.add(fact(upper, i))
            else:
                trial = (low, first_end(1, i)) if upper else (first_end(0, i), high)
                losses.append((now - own.least(i, *trial), upper, i))
    room = SETTINGS.trimming_share * (room - limit) - NOISE * sum(map(abs, least.values()))
    for loss, upper, i in sorted(losses):
        room -= loss
        own.used.add(bounds.first_facts.item(upper, i) if room >= 0 else fact(upper, i))


def derived(
    side: Side, claim: Claim, columns: Columns, bounds: Bounds, cutoff: float
) -> tuple[Identity, set[int]]:
    """Return the terms of the `ranges` node for a claim, and the positions of the facts it uses."""
    own = _Parabolas(side, columns, bounds)
    _used_facts(own, claim, columns, bounds, 0 if side.sign else cutoff)
    terms = side.row.terms or Identity()
    terms = terms.times(-1) if side.sign < 0 else terms
    products, scale = (*terms.products, *own.products), ZERO if side.sign else 1 / columns.unit
    return terms._replace(products=products, scale=scale), own.used
