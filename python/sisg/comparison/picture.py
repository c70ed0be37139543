"""Draws the contenders side by side with Matplotlib, which needs no display."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..abi import Array
from ..errors import FieldError
from . import table
from .sections import Plane, Section, plane_through, section_of
from .trials import AVERAGING, INPUT, METHODS, READER, Comparison, Panel

#: A value this share of the range beyond the input's gets a colour of its own.
_MARGIN = 0.002
_BELOW, _ABOVE = "magenta", "red"
#: Matplotlib blends colours, not values, so coarse triangles are divided until there are this many.
_FEWEST_TRIANGLES = 20_000
#: Of the profile, in widths of the steepest triangle on either side of it.
_REACH = 7
#: A longer picture is stretched across.
_LONGEST = 8
_WIDTH_IN_INCHES, _DOTS_PER_INCH = 13, 110


class _Line(NamedTuple):
    """A stretch that is parallel to an axis of the picture."""

    axis: int
    start: float
    end: float
    #: The other coordinate.
    level: float


def draw(
    panels: Iterable[Panel],
    comparison: Comparison,
    title: str,
    dimension: int,
    asked: tuple[int, float | None] | None,
    path: Path,
) -> None:
    """`asked` are the axis and the place of the cut through a solid."""
    plane, sections = None, {}
    if dimension < 1 or (asked and dimension < 3):
        raise FieldError(
            "only a solid has a slice" if dimension > 0 else "the mesh has only points"
        )
    for panel in panels:
        if not any(mesh.GetNumberOfCells() for mesh in panel.meshes):
            raise FieldError(f"{comparison.label} has no values in the highest dimension")
        if dimension == 3 and plane is None:
            axis, place = asked or (None, None)
            plane = plane_through(panel, comparison.component, axis)
            plane = plane if place is None else Plane(plane.axis, place)
            title += f", cut at {'xyz'[plane.axis]} = {plane.place:.4g}"
        sections[panel.title] = section_of(panel, comparison.component, dimension, plane)
        if panel.title != AVERAGING and np.isnan(sections[panel.title].values).all():
            where = "" if plane is None else f" at {'xyz'[plane.axis]} = {plane.place:g}"
            raise FieldError(f"{comparison.label} has no values{where}")

    figure = Figure(dpi=_DOTS_PER_INCH, layout="constrained")
    figure.suptitle(_literal(f"{comparison.label} in {title}"))
    extent = np.ptp(next(iter(sections.values())).corners.reshape(-1, 3), axis=0)
    longest = int(np.argmax(extent))
    if dimension == 1 and np.delete(extent, longest).max() <= 1e-6 * extent[longest]:
        _draw_graphs(figure, sections, comparison, longest)
    else:
        _draw_maps(figure, sections, comparison, min((2, 1, 0), key=extent.__getitem__))
    figure.savefig(path, format="png")


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # two of them would enclose a formula


def _colour_of(contender: str) -> str:
    return f"C{(AVERAGING, *METHODS, READER).index(contender)}"


def _heading(name: str, comparison: Comparison) -> str:
    trial = comparison.trials.get(name)
    share = trial and table.overshoot(trial.figures, comparison.before)
    return f"{name}, overshoot {share}" if share else name


def _draw_graphs(
    figure: Figure, sections: dict[str, Section], comparison: Comparison, axis: int
) -> None:
    """Each result over the input, for a mesh on a straight line."""
    graphs = {name: np.stack([x[..., axis], u], axis=-1) for name, (x, u, _) in sections.items()}
    given = graphs.pop(INPUT, None)
    rows = math.ceil(len(graphs) / 3)
    figure.set_size_inches(_WIDTH_IN_INCHES, 0.5 + 3.2 * rows)
    first = None
    for index, (name, graph) in enumerate(graphs.items()):
        axes = figure.add_subplot(rows, 3, index + 1, sharex=first, sharey=first)
        first = first or axes
        if given is not None:
            axes.add_collection(LineCollection(list(given), color="0.7", linewidth=3, label=INPUT))
        axes.add_collection(LineCollection(list(graph), color=_colour_of(name), label=name))
        axes.autoscale_view()
        axes.set(title=_heading(name, comparison), xlabel="xyz"[axis])
        axes.legend()


def _draw_maps(
    figure: Figure, sections: dict[str, Section], comparison: Comparison, normal: int
) -> None:
    """Seen along the `normal` axis, on one colour scale."""
    across = [axis for axis in range(3) if axis != normal]
    first = next(iter(sections.values()))
    low, high = first.corners.min(axis=(0, 1)), first.corners.max(axis=(0, 1))
    width, height = np.maximum((high - low)[across], 1e-9 * (high - low).max())
    shape = float(np.clip(width / height, 0.6, _LONGEST))
    columns = 2 if shape > 2.5 or len(sections) == 4 else 3
    rows = math.ceil(len(sections) / columns)
    is_flat = high[normal] - low[normal] <= 1e-5 * max(width, height)
    has_profile = is_flat and first.values.shape[1] == 3
    heights = [0.8 * _WIDTH_IN_INCHES / columns / shape + 0.5] * rows + [3.4] * int(has_profile)
    figure.set_size_inches(_WIDTH_IN_INCHES, 0.8 + sum(heights))
    places = figure.add_gridspec(len(heights), columns, height_ratios=heights)

    scale, maps = _colour_scale(sections, comparison), []
    for index, (name, section) in enumerate(sections.items()):
        axes = figure.add_subplot(places[divmod(index, columns)])
        _paint(axes, section, across, normal, scale)
        axes.set(xlim=(low[across[0]], low[across[0]] + width), title=_heading(name, comparison))
        axes.set(ylim=(low[across[1]], low[across[1]] + height))
        axes.set_aspect("equal" if 1 / _LONGEST < width / height < _LONGEST else "auto")
        axes.set_ylabel("xyz"[across[1]] if index % columns == 0 else "")
        axes.set_xlabel("xyz"[across[0]] if index + columns >= len(sections) else "")
        maps.append(axes)
    has_input = comparison.before is not None
    label = f"{_BELOW} and {_ABOVE}: beyond the input's range" * has_input
    figure.colorbar(scale, ax=maps, extend="both" if has_input else "neither", label=label)

    if has_profile:
        flat = {name: Section(x[..., across], *rest) for name, (x, *rest) in sections.items()}
        line = _steepest_line(flat[list(comparison.trials)[-1]])
        ends = [[line.start, line.end], [line.level] * 2]
        for axes in maps:
            axes.plot(*ends[:: -1 if line.axis else 1], color="white", linewidth=1.8)
            axes.plot(*ends[:: -1 if line.axis else 1], color="black", linewidth=0.6)
        names = ["xyz"[across[line.axis]], "xyz"[across[1 - line.axis]]]
        _draw_profiles(figure.add_subplot(places[-1, :]), flat, line, names, comparison.label)


def _colour_scale(sections: dict[str, Section], comparison: Comparison) -> ScalarMappable:
    """The input's range, so that what lies beyond it stands out."""
    if (before := comparison.before) is not None and before.high > before.low:
        low, high = before.low, before.high
    else:
        values = np.concatenate([section.values for section in sections.values()])
        low, high = np.nanmin(values), np.nanmax(values)
    margin = _MARGIN * (high - low or abs(high) or 1)
    colours = colormaps["viridis"].with_extremes(under=_BELOW, over=_ABOVE, bad="0.85")
    return ScalarMappable(Normalize(low - margin, high + margin), colours)


def _paint(
    axes: Any, section: Section, across: list[int], normal: int, scale: ScalarMappable
) -> None:
    #: [simplex][corner][x, y, z, value]
    simplices = np.concatenate([section.corners, section.values[..., None]], axis=-1)
    while len(simplices) < _FEWEST_TRIANGLES:
        simplices = _divided(simplices)
    # The nearest are painted last.
    simplices = simplices[np.argsort(simplices[..., normal].sum(axis=1), kind="stable")]
    places, values = simplices[..., across], simplices[..., 3]
    colours: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm}
    if values.shape[1] == 2:
        lines = LineCollection(list(places), array=values.mean(axis=1), capstyle="round", **colours)
        axes.add_collection(lines)
    else:
        triangles = np.arange(values.size).reshape(-1, 3)
        x, y = places.reshape(-1, 2).T
        axes.tripcolor(x, y, values.ravel(), triangles=triangles, shading="gouraud", **colours)


def _divided(simplices: Array) -> Array:
    """Each segment in two, or each triangle in four."""
    middles = (simplices + np.roll(simplices, 1, axis=1)) / 2
    at_corners = [(simplices + simplices[:, [k]]) / 2 for k in range(simplices.shape[1])]
    return np.concatenate(at_corners + [middles] * (simplices.shape[1] == 3))


def _steepest_line(section: Section) -> _Line:
    """Through the cell in which the field changes most, along the axis nearer to its slope."""
    low, high = section.corners.min(axis=(0, 1)), section.corners.max(axis=(0, 1))
    middles, reaches = section.corners.mean(axis=1), _REACH * np.ptp(section.corners, axis=1)
    # A place with room on all sides shows more, even if it is less steep.
    has_room = ((middles - reaches / 2 > low) & (middles + reaches / 2 < high)).all(axis=1)
    index = int(np.nanargmax(np.ptp(section.values, axis=1) * (1 + has_room)))
    corners, values = section.corners[index], section.values[index]
    slope = np.linalg.lstsq(corners[1:] - corners[0], values[1:] - values[0], rcond=None)[0]
    axis = int(np.argmax(abs(slope)))
    centre = middles[section.polygons == section.polygons[index]].mean(axis=0)
    reach = reaches[index, axis]
    start, end = max(centre[axis] - reach, low[axis]), min(centre[axis] + reach, high[axis])
    return _Line(axis, start, end, centre[1 - axis])


def profile_along(section: Section, axis: int, level: float) -> Array:
    """[segment][end][place, value], where the other coordinate of plane triangles is `level`."""
    height = section.corners[..., 1 - axis] - level
    #: [triangle][corner][place, value]
    points = np.stack([section.corners[..., axis], section.values], axis=-1)
    next_height, next_points = np.roll(height, 1, axis=1), np.roll(points, 1, axis=1)
    crosses = (height > 0) != (next_height > 0)  # on two edges of a triangle, or on none
    share = (height[crosses] / (height - next_height)[crosses])[:, None]
    ends = (1 - share) * points[crosses] + share * next_points[crosses]
    # One segment for each polygon, or the diagonals between its triangles would show as kinks.
    polygons = section.polygons[np.nonzero(crosses)[0]]
    order = np.lexsort((ends[:, 0], polygons))
    _, firsts, counts = np.unique(polygons[order], return_index=True, return_counts=True)
    return np.stack([ends[order[firsts]], ends[order[firsts + counts - 1]]], axis=1)


def _draw_profiles(
    axes: Any, sections: dict[str, Section], line: _Line, names: list[str], label: str
) -> None:
    for name, section in sections.items():
        segments = profile_along(section, line.axis, line.level)
        places = segments[..., 0]
        segments = segments[(places.max(axis=1) > line.start) & (places.min(axis=1) < line.end)]
        colour, width = ("0.75", 4) if name == INPUT else (_colour_of(name), 1.5)
        axes.add_collection(LineCollection(segments, color=colour, linewidth=width, label=name))
    axes.autoscale_view()
    axes.set(xlim=(line.start, line.end), xlabel=names[0], ylabel=_literal(label))
    axes.set_title(
        f"Along the marked line, {names[1]} = {line.level:.4g}, where the field is steepest"
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncol=len(sections), frameon=False)
