"""Pictures of domains of dimension 2 and 3, with the atoms, the cut or the optimum."""

import io
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.checker import Verified
from certify.formats.files import write_atomically
from certify.model import limits
from certify.model.domains import constraints, quadratics
from certify.model.errors import InputError
from certify.model.linalg import congruence, echelon, scaled, stack
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.quadratic import form, linear
from certify.model.questions import CompletelyPositive, Copositive, Inequality, Membership, Optimum
from certify.model.quiet import quietly
from certify.report import summary, words
from certify.report.names import names_of, printable, title
from certify.search.outline import Outline

Array = NDArray[Any]
_DOMAIN, _EDGE, _ATOMS, _CUT = "#dbe7f3", "#44546a", "#1f5f9e", "#c8452d"


class _View:
    """Plots in the user's own coordinates; for a flat domain, in as many of them as it needs."""

    def __init__(self, verified: Verified) -> None:
        instance = verified.certificate.instance
        limits.limit(instance.question.domain.n, limits.DIMENSION, "variables for a picture")
        domain, evidence = instance.question.domain, verified.certificate.evidence
        shown = [*(evidence.atoms or ()), *filter(None, [evidence.point])]
        self.outline = Outline(domain, tuple(t for atom in shown for t in atom.point))
        self.curves = [(c.matrix(domain.n + 1), c.is_equation) for c in quadratics(domain)]
        self.rows = [linear(g) for g in (constraints(domain) or ([], []))[0]] if self.curves else []
        basis, pivots = echelon(stack(self.outline.axes))
        if len(basis) not in (3, 4):
            raise InputError(f"only domains of dimension 2 or 3 can be drawn, not {len(basis) - 1}")
        self.columns = pivots[1:]
        self.labels = [(instance.variables or names_of(instance))[j - 1] for j in self.columns]
        self.embed = stack(basis).transpose()
        sizes = [abs(v[j]) for v in self.outline.vertices() for j in self.columns]
        if not 10**100 > max(sizes) > ONE / 10**100:
            raise InputError("the domain is too large or too small to draw")

    def place(self, points: list[Vector]) -> Array:
        return np.array([[float(z[j]) for j in self.columns] for z in points])

    def values(self, q: Matrix, points: Array) -> Array:
        """A positive multiple of q at points of the picture."""
        exact = congruence(stack(q), self.embed)
        Q = np.array((exact / (max(map(abs, exact.entries())) or ONE)).tolist(), np.float64)
        Z = np.concatenate([np.ones((*points.shape[:-1], 1)), points], axis=-1)
        return np.asarray(((Z @ Q) * Z).sum(axis=-1))

    def grid(self) -> Array:
        """Points around the domain."""
        corners = self.place(self.outline.vertices())
        low, high = corners.min(axis=0), corners.max(axis=0)
        low, high = low - (high - low) / 6, high + (high - low) / 6
        steps = np.linspace(low, high, 300 if len(low) == 2 else 36).T
        return np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)

    def slack(self, points: Array) -> Array:
        """The least of a curved domain's inequalities."""
        given = [*self.rows, *[q for q, is_equation in self.curves if not is_equation]]
        found = [self.values(q, points) for q in given] or [np.ones(points.shape[:-1])]
        return np.asarray(np.min(found, axis=0))


def _crossings(grid: Array, values: Array) -> Array:
    """The points between neighbours of a grid at which the values change sign."""
    found = []
    for axis in range(grid.shape[-1]):
        points, level = np.moveaxis(grid, axis, 0), np.moveaxis(values, axis, 0)
        crossed = level[:-1] * level[1:] < 0
        share = level[:-1][crossed] / (level[:-1] - level[1:])[crossed]
        found.append(points[:-1][crossed] + share[:, None] * (points[1:] - points[:-1])[crossed])
    return np.concatenate(found)


def _shown_quadratic(verified: Verified) -> tuple[Matrix | None, str]:
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if evidence.cut:
        return evidence.cut, "cut = 0"
    if isinstance(question, Optimum):
        return question.excess(evidence.bound or ZERO), "objective = bound"
    if isinstance(question, Inequality | Copositive):
        return question.f if isinstance(question, Inequality) else form(question.A), "quadratic = 0"
    return None, ""


def _draw_curved_domain(axes: Any, view: _View) -> None:
    """Its inequalities give a region, within which each equation is a curve or a surface."""
    slack = view.slack(grid := view.grid())
    equations = [view.values(q, grid) for q, is_equation in view.curves if is_equation]
    is_flat = grid.shape[-1] == 2
    if is_flat and slack.min() < 0 < slack.max():
        across, style = (*grid.transpose(2, 0, 1), slack), {"alpha": 0.3 if equations else 1}
        axes.contourf(*across, [0, slack.max()], colors=_DOMAIN, zorder=0, **style)
        axes.contour(*across, [0], colors=_EDGE, linewidths=1.1, zorder=2, **style)
    for values in equations or [slack] * (not is_flat):
        points = _crossings(grid, values)
        points = points[view.slack(points) >= 0] if equations else points
        axes.scatter(*points.T, s=2, color=_EDGE, alpha=1 if is_flat else 0.25, linewidths=0)


def _draw_domain(axes: Any, view: _View) -> None:
    for edge in view.outline.edges():
        axes.plot(*view.place(edge).T, color=_EDGE, linewidth=1.1, zorder=2)
    for cell in view.outline.geometry.cells if len(view.columns) == 2 else ():
        axes.fill(*view.place(list(cell)).T, color=_DOMAIN, linewidth=0.5, zorder=0)


def _draw_zeros(axes: Any, view: _View, q: Matrix, label: str) -> None:
    """Where q changes sign around the domain, and where it touches zero on it."""
    values = view.values(q, grid := view.grid())
    if len(view.columns) == 2 and np.ptp(values) > 0:
        axes.contour(
            *grid.transpose(2, 0, 1), values, 10, colors="#9aa7b5", linewidths=0.4, zorder=1
        )
        if values.min() < 0 < values.max():
            axes.contour(*grid.transpose(2, 0, 1), values, [0], colors=_CUT, zorder=3)
    if len(view.columns) == 3:
        axes.scatter(*_crossings(grid, values).T, s=3, color=_CUT, alpha=0.3, linewidths=0)
    # A square never changes sign, so its zeros are found exactly, simplex by simplex.
    for a, b in () if view.curves else view.outline.zeros(q):
        axes.plot(
            *view.place([a, b]).T, "-" if a != b else ".", color=_CUT, linewidth=2.5, zorder=4
        )
    axes.plot(*[[]] * len(view.columns), color=_CUT, label=label)


def _draw_points(axes: Any, view: _View, verified: Verified) -> None:
    question, evidence = verified.certificate.instance.question, verified.certificate.evidence
    if evidence.atoms:
        weights, points = (
            [a.weight for a in evidence.atoms],
            [(ONE, *a.point) for a in evidence.atoms],
        )
        if isinstance(question, CompletelyPositive):
            totals = [sum(a.point, ZERO) for a in evidence.atoms]
            weights = [w * t * t for w, t in zip(weights, totals)]
            points = [(ONE, *scaled(z[1:], 1 / (t or ONE))) for t, z in zip(totals, points)]
        areas = [4 + 900 * float(w / (sum(weights, ZERO) or ONE)) for w in weights]
        style = {"color": _ATOMS, "alpha": 0.8, "edgecolors": "white", "zorder": 5}
        axes.scatter(*view.place(points).T, s=areas, **style)
        axes.plot(*[[]] * len(view.columns), "o", color=_ATOMS, label="atoms (area = weight)")
    marks = [(ONE, *evidence.point.point)] if evidence.point else []
    marks += (
        [question.Y[0]] if isinstance(question, Membership) else list(evidence.moments or ())[:1]
    )
    if marks and max(map(abs, marks[0])) < 10**200:
        axes.plot(*view.place(marks).T, "x", color="black", markersize=9, zorder=6, label="x")


def plot(verified: Verified, path: Path | None) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "plotting needs matplotlib: install certify with its [plot] extra"
        ) from None
    if isinstance(verified.certificate.instance.question, Nonlinear):
        raise InputError("only a quadratic question can be drawn")
    view, certificate = _View(verified), verified.certificate
    figure = Figure(figsize=(5.2, 5.0), layout="constrained")
    axes: Any = figure.add_subplot(projection="3d" if len(view.columns) == 3 else None)
    (_draw_curved_domain if view.curves else _draw_domain)(axes, view)
    q, label = _shown_quadratic(verified)
    if q:
        _draw_zeros(axes, view, q, label)
    _draw_points(axes, view, verified)
    for letter, name in zip("xyz", view.labels):
        getattr(axes, f"set_{letter}label")(printable(name), parse_math=False)
    if len(view.columns) == 3:
        axes.set_box_aspect((1, 1, 1), zoom=0.88)
        axes.view_init(20, -66)
        axes.grid(False)
        axes.locator_params(nbins=3)
    axes.margins(0.08)
    lines = [f"{title(certificate.instance.name)}: {certificate.verdict}".removeprefix(": ")]
    if relaxation := certificate.instance.question.relaxation:
        lines[0] += f" ({words.relaxation_words(relaxation)})"
    if certificate.evidence.cut and isinstance(certificate.instance.question, Membership):
        lines.append(f"violates {summary.violated(verified)}")
    heading = "\n".join(textwrap.fill(printable(line), 58, max_lines=3) for line in lines)
    axes.set_title(heading, fontsize=10, parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if path is not None:
        kind, content = path.suffix.lstrip(".").lower(), io.BytesIO()
        if kind not in ("png", "pdf", "svg"):
            raise InputError(f"{path}: a picture's name must end in .png, .pdf or .svg")
        with quietly():  # a name may be in a script that the font lacks
            figure.savefig(content, format=kind, dpi=130)
        write_atomically(path, content.getvalue())
    return figure
