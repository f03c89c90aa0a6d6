"""Points of a domain, sums of atoms, and points of the relaxation."""

from collections.abc import Iterator, Sequence
from functools import reduce

from flint import fmpz

from certify.checker.identities import require_psd
from certify.checker.meter import Meter, Unmetered, require
from certify.model.domains import Domain, Parallelepiped, constraints, generators
from certify.model.hull import hull_facets
from certify.model.linalg import dot, rows_of, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Atom, Squares


def require_inside(domain: Domain, atoms: Sequence[Atom], meter: Meter) -> None:
    rows, pieces = constraints(domain), generators(domain)
    data = [*rows[0], *rows[1]] if rows else []
    # Rows are never added to one another, so the longest alone sets the cost.
    bits = max((meter.height([row]) for row in data), default=0)
    for atom in atoms:
        require(len(atom.point) == domain.n, "a point has the wrong number of coordinates")
        z = (ONE, *atom.point)
        if rows is None:
            require(0 <= atom.piece < len(pieces), "a point names a piece that does not exist")
            _require_combination(domain, pieces[atom.piece], z, atom, meter)
            continue
        require(not atom.piece and not atom.combination, "this domain has no generators")
        meter.spend(len(data) * len(z), bits + meter.height([z]))
        require(all(dot(g, z) >= ZERO for g in rows[0]), "a point lies outside the domain")
        require(not any(dot(h, z) for h in rows[1]), "a point violates an equation of the domain")


def _require_combination(
    domain: Domain, piece: Matrix, z: Vector, atom: Atom, meter: Meter
) -> None:
    weights = dict(atom.combination)
    require(len(weights) == len(atom.combination), "a combination names a generator twice")
    require(all(0 <= i < len(piece) for i in weights), "a combination names no generator")
    require(all(ZERO <= t <= ONE for t in weights.values()), "a coefficient is outside [0, 1]")
    used = [piece[i] for i in weights]
    meter.spend(len(used) * len(z), meter.height([weights.values(), *used]))
    # The leading 1 of z makes vertex weights sum to 1, and the weight of an origin equal 1.
    total = tuple(dot(weights.values(), column) for column in zip(*used))
    what = "origin and edges" if isinstance(domain, Parallelepiped) else "vertices"
    require(total == z, f"a point is not the stated combination of the {what}")


def moments(atoms: Sequence[Atom], lead: Vector, order: int, meter: Meter) -> Matrix:
    """Σ w·zzᵀ over the atoms, where z is the point with `lead` in front."""
    total = [[ZERO] * order for _ in range(order)]
    terms = []
    for atom in atoms:
        z = (*lead, *atom.point)
        require(len(z) == order, "a point has the wrong number of coordinates")
        require(atom.weight > ZERO, "an atom's weight is not positive")
        terms.append((atom.weight, [(i, t) for i, t in enumerate(z) if t]))
    bits = meter.height([[atom.weight for atom in atoms]])
    bits += 2 * meter.height(atom.point for atom in atoms)
    meter.spend(sum(2 + len(support) ** 2 for _, support in terms) // 2, bits)
    # With the weights' denominator taken out, the sums need no long gcd.
    common = reduce(fmpz.lcm, (atom.weight.q for atom in atoms), fmpz(1))
    for weight, support in terms:
        whole = weight * common
        for k, (i, s) in enumerate(support):
            row, share = total[i], whole * s
            for j, t in support[k:]:
                row[j] += share * t
    upper = [[t / common if t else t for t in row] for row in total]
    return tuple((*[upper[j][i] for j in range(i)], *upper[i][i:]) for i in range(order))


def rlt_products(domain: Domain, Y: Matrix, meter: Meter | None = None) -> Iterator[Vector]:
    """The rows of G·Y·Gᵀ, where G holds the constant 1 and the domain's inequalities.

    Rejects a Y that violates an equation of the domain.
    """
    size, rows, meter = len(Y), constraints(domain), meter or Unmetered()
    if rows is None:
        points = [g for piece in generators(domain) for g in piece]
        bits = min(size, len(points)) * max(meter.height([g]) for g in points)
        meter.spend(len(points) * size * min(size, len(points)) // 16, bits)
        rows = hull_facets(domain, lambda operations: meter.spend(4 * operations, bits))
    inequalities, equations = [unit(size, 0), *rows[0]], rows[1]
    count = len(inequalities) + len(equations)
    bits = meter.height(Y) + 2 * max(meter.height([g]) for g in [*inequalities, *equations])
    meter.spend(count * (count + size) * (1 + size // 16), bits)
    require(not any((stack(equations, size) * stack(Y)).entries()), "an equation is violated")
    right = stack(Y) * stack(inequalities).transpose()
    for start in range(0, len(inequalities), 64):
        yield from rows_of(stack(inequalities[start : start + 64]) * right)


def require_relaxed(domain: Domain, Y: Matrix, psd: Squares, meter: Meter) -> None:
    """Y lies in PSD ∩ RLT."""
    require({len(Y), *map(len, Y)} == {domain.n + 1}, "the moment matrix has the wrong size")
    require(tuple(zip(*Y)) == Y, "the moment matrix is not symmetric")
    require(Y[0][0] == ONE, "the moment matrix does not start with 1")
    for row in rlt_products(domain, Y, meter):
        require(min(row) >= ZERO, "an RLT product is negative")
    require_psd(stack(Y), meter.height(Y), psd, meter)
