"""Several curves on one Axes, each with its own colour, dash and label, and the data drawn once."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like

from ..aliases import Array
from ..data.lifetimes import Lifetimes
from .sources import Band
from .style import INK, axes, legend, line_styles, plain

_CURVE, _BAND = "baypr curve", "baypr band: "
_DATA_SHOWN_BY: WeakKeyDictionary[Artist, Lifetimes] = WeakKeyDictionary()

Style = dict[str, Any]


class Canvas:
    """An Axes that is about to get ``count`` more curves, beside any from earlier calls."""

    def __init__(
        self, ax: Axes | None, count: int, color: Any = None, size: tuple[float, float] = (6.0, 3.8)
    ) -> None:
        (self.ax,) = axes(ax, size=size)
        self.earlier = sum(line.get_gid() == _CURVE for line in self.ax.lines)
        self.is_crowded = self.earlier + count > 1
        self.styles = line_styles(count, self.earlier)
        if color is not None:
            for style, own in zip(self.styles, _colours(color, count), strict=True):
                style["color"] = own
        self._limits = (self.ax.get_xlim(), self.ax.get_ylim()) if self.earlier else None

    def _labels(self) -> list[str]:
        return self.ax.get_legend_handles_labels()[1]

    def once(self, label: str) -> str | None:
        """Return a label, or None if the legend already has it."""
        return None if label in self._labels() else label

    def line(self, x: Array, y: Array, label: str, style: Style, **options: Any) -> Artist:
        """Draw a curve. Its label is numbered if another curve has the same one."""
        label = own = plain(label)
        taken, number = self._labels(), 1
        while own in taken:
            number += 1
            own = f"{label} ({number})"
        return self.ax.plot(x, y, label=own, gid=_CURVE, **(style | options))[0]

    def shade(self, x: Array, limits: Array, label: str, style: Style) -> None:
        own: Style = {"color": style["color"], "alpha": 0.13 if self.is_crowded else 0.2, "lw": 0}
        self.ax.fill_between(x, limits[0], limits[1], label=label, gid=_BAND + label, **own)

    def legend(self, **options: Any) -> None:
        """Draw the legend. Several curves come first, and a title then explains their bands."""
        bands = [each for each in self.ax.collections if str(each.get_gid()).startswith(_BAND)]
        if self.is_crowded and bands:
            for each in bands:
                each.set_label("_band")
            kinds = dict.fromkeys(str(each.get_gid()).removeprefix(_BAND) for each in bands)
            title = "Shaded: " + ",\nor ".join(kinds)
            options |= {"title": title, "title_fontsize": "small", "alignment": "left"}
        if self.is_crowded:
            handles = self.ax.get_legend_handles_labels()[0]
            options["handles"] = sorted(handles, key=lambda each: each.get_gid() != _CURVE)
        legend(self.ax, **options)

    def band(self, x: Array, band: Band, label: str, style: Style) -> None:
        self.line(x, band.middle, label, style)
        if band.limits is not None:
            self.shade(x, band.limits.clip(-1e300, 1e300), band.label, style)

    def data_to_draw(self, samples: Sequence[Lifetimes | None]) -> list[tuple[int, Lifetimes, Any]]:
        """Return the position, data and colour of each sample that is not yet on the Axes.

        Data that all the curves share are black. Otherwise they take their curve's colour.
        """
        shown = [_DATA_SHOWN_BY[each] for each in self.ax.get_children() if each in _DATA_SHOWN_BY]
        new: list[tuple[int, Lifetimes]] = []
        for i, data in enumerate(samples):
            if data is not None and data not in [*shown, *(each for _, each in new)]:
                new.append((i, data))
        is_shared = len(new) == 1 and not shown and all(each is not None for each in samples)
        return [(i, data, INK if is_shared else self.styles[i]["color"]) for i, data in new]

    def shows(self, artist: Artist, data: Lifetimes) -> None:
        _DATA_SHOWN_BY[artist] = data

    def set_limits(self, x: Sequence[float], y: Sequence[float]) -> None:
        """Set the axes' limits, widened to keep the curves of earlier calls in view."""
        if self._limits is not None:
            x, y = (
                (min(new[0], old[0]), max(new[1], old[1]))
                for new, old in zip((x, y), self._limits, strict=True)
            )
        self.ax.set(xlim=x, ylim=y)


def _colours(color: Any, count: int) -> list[Any]:
    if is_color_like(color):
        return [color] * count
    if not np.iterable(color) or len(list(color)) != count or not all(map(is_color_like, color)):
        raise ValueError(
            f"color is one colour, or one for each of the {count} curves; got {color!r}."
        )
    return list(color)
