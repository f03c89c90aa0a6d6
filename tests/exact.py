"""Independent exact computations and seeded examples, in Python's Fractions alone."""

from fractions import Fraction as F
from itertools import combinations, product
from math import lcm

import certify


def moments(points, weights=None):
    """Y = Σ w·(1, p)(1, p)ᵀ, with the weights scaled to sum to 1."""
    weights = weights or [1] * len(points)
    lifted = [(F(1), *map(F, p)) for p in points]
    size, total = range(len(lifted[0])), sum(weights)
    return [
        [sum(w * z[i] * z[j] for w, z in zip(weights, lifted)) / total for j in size] for i in size
    ]


def gram(vectors, weights=None):
    weights, size = weights or [1] * len(vectors), range(len(vectors[0]))
    return [[sum(w * v[i] * v[j] for w, v in zip(weights, vectors)) for j in size] for i in size]


def mix(Y, other, share):
    return [[(1 - share) * a + share * b for a, b in zip(*rows)] for rows in zip(Y, other)]


def atoms_moments(proof):
    assert sum(atom.weight for atom in proof.atoms) == 1
    return moments([atom.point for atom in proof.atoms], [atom.weight for atom in proof.atoms])


def lifted_value(f, Y):
    n = range(f.n)
    quadratic = sum(f.Q[i][j] * Y[i + 1][j + 1] for i in n for j in n)
    return quadratic + sum(f.c[i] * Y[0][i + 1] for i in n) + f.constant


def solve(rows):
    """The one solution of an augmented square system, or None. By Bareiss's exact divisions."""
    scales = [lcm(*[t.denominator for t in row]) for row in rows]
    rows, last = (
        [[t.numerator * (k // t.denominator) for t in row] for row, k in zip(rows, scales)],
        1,
    )
    for k in range(len(rows)):
        pivot = next((i for i in range(k, len(rows)) if rows[i][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        top = rows[k]
        rows = [
            r if i == k else [(top[k] * a - r[k] * b) // last for a, b in zip(r, top)]
            for i, r in enumerate(rows)
        ]
        last = top[k]
    return [F(row[-1], last) for row in rows]


def minimum(pieces, f):
    """On a union of convex hulls: some minimiser is stationary in a simplex of the given points."""
    values, Q, c, n = [], f.Q, f.c, range(f.n)
    for points in pieces:
        z = [list(map(F, p)) for p in points]
        pull = [[sum(Q[i][j] * p[j] for j in n) + c[i] / 2 for i in n] for p in z]
        own = [sum(c[i] * p[i] for i in n) / 2 + f.constant for p in z]
        A = [[sum(s * t for s, t in zip(p, g)) + k for g, k in zip(pull, own)] for p in z]
        for size in range(1, f.n + 2):
            for face in combinations(range(len(z)), size):
                system = [[*[A[i][j] for j in face], -1, 0] for i in face] + [[1] * size + [0, 1]]
                found = solve(system)
                if found and min(found[:-1]) >= 0:
                    values.append(found[-1])
    return min(values)


def box_minimum(f):
    """On the unit box: each coordinate is 0, 1 or stationary."""
    values, Q, c, n = [], f.Q, f.c, range(f.n)
    for cases in product((0, 1, None), repeat=f.n):
        rows = [
            [*Q[i], -c[i] / 2] if s is None else [*[i == j for j in n], s]
            for i, s in enumerate(cases)
        ]
        x = solve(rows)
        if x and all(0 <= t <= 1 for t in x):
            values.append(lifted_value(f, moments([x])))
    return min(values)


def corners(lower, upper):
    return [list(v) for v in product(*zip(lower, upper))]


def units(n):
    return [[int(i == j) for j in range(n)] for i in range(n)]


def inside(random, points, count=None):
    chosen = random.sample(points, min(len(points), count or random.randint(1, 4)))
    weights = [random.randint(1, 9) for _ in chosen]
    return [sum(F(w) * t for w, t in zip(weights, c)) / sum(weights) for c in zip(*chosen)]


def mixture(random, pieces, count):
    points = [inside(random, random.choice(pieces)) for _ in range(count)]
    return moments(points, [random.randint(1, 9) for _ in points])


def interior(random, pieces):
    return moments(
        [p for piece in pieces for p in [*piece, *[inside(random, piece, 4) for _ in range(14)]]]
    )


def random_quadratic(random, n, size=9):
    def draw():
        return [random.randint(-size, size) for _ in range(n)]

    return certify.Quadratic([draw() for _ in range(n)], draw())


def _by_vertices(vertices):
    return certify.Polytope(vertices), [vertices]


_L_SHAPE = [[[0, 0], [2, 0], [0, 1]], [[2, 1], [2, 0], [0, 1]], [[0, 1], [1, 1], [0, 3]]]
_WIRES = [[[0, 0, 0], [1, 2, 0]], [[1, 2, 0], [0, 1, 3], [2, 2, 2]], [[3, 0, 1]]]
_OCTAHEDRON = [[s * t for t in e] for e in units(3) for s in (1, -1)]

# Each domain with the point sets whose convex hulls make it up.
SMALL = {
    "segment": (certify.Simplex(2), [units(2)]),
    "simplex": (certify.Simplex(4), [units(4)]),
    "interval": (certify.Box([-2], [3]), [[[-2], [3]]]),
    "rectangle": (certify.Box([-1, 2], [3, 5]), [corners([-1, 2], [3, 5])]),
    "fixed": (
        certify.Box([0, 2, 1, 7], [1, 2, 3, 7]),
        [[[a, 2, b, 7] for a in (0, 1) for b in (1, 3)]],
    ),
    "parallelogram": (
        certify.Parallelepiped([1, 1], [[2, 1], [-1, 3]]),
        [[[1, 1], [3, 2], [0, 4], [2, 5]]],
    ),
    "triangle": _by_vertices([[0, 0], [4, 1], [1, 1], [0, 0], [-1, 3]]),
    "tetrahedron": _by_vertices([[0, 0, 0], [3, 1, 0], [0, 2, 1], [1, 1, 4]]),
    "flat": _by_vertices([[1, 0, 0, 2], [0, 1, 0, 2], [0, 0, 1, 2]]),
    "point": _by_vertices([[2, 3]]),
}
POLYTOPES = {
    "cube": (certify.Box(3), [corners([0] * 3, [1] * 3)]),
    "pentagon": _by_vertices([[0, 0], [3, 0], [4, 2], [2, 4], [-1, 2]]),
    "prism": _by_vertices([[a, b, c] for a, b in ((0, 0), (2, 0), (0, 3)) for c in (0, 1)]),
    "octahedron": (certify.Polytope(A=corners([1] * 3, [-1] * 3), b=[1] * 8), [_OCTAHEDRON]),
    "implied equation": (
        certify.Polytope(
            A=[[*s, 0] for s in corners([1] * 3, [-1] * 3)]
            + [[0, 0, 0, 1], [0, 0, 0, -2], [1, 0, 0, 0]],
            b=[1] * 8 + [2, -4, 5],
        ),
        [[[*v, 2] for v in _OCTAHEDRON]],
    ),
    "zonotope": (
        certify.Parallelepiped([0, 0], [[1, 0], [0, 1], [1, 1]]),
        [[[0, 0], [1, 0], [2, 1], [2, 2], [1, 2], [0, 1]]],
    ),
    "L": (certify.Triangulation(_L_SHAPE), _L_SHAPE),
    "wires": (certify.Triangulation(_WIRES), _WIRES),
}
LOW = SMALL | POLYTOPES

# Valid on the cube, and implied by neither PSD + RLT nor the triangle inequalities.
CUBE_CUT = certify.Quadratic([[4, -2, -2], [-2, 0, F(1, 2)], [-2, F(1, 2), 0]], [4, 0, 0])
CUBE_CUT_ZEROS = [
    [0, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [F(1, 2), 1, 1],
    [0, F(1, 3), 0],
    [0, 0, F(5, 7)],
]
HORN = [[1 if (i - j) % 5 in (0, 2, 3) else -1 for j in range(5)] for i in range(5)]
