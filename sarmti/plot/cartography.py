"""What a map over longitude and latitude needs: land, a scale bar, and labels that keep clear."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike
from scipy import ndimage

from sarmti.core import FloatArray
from sarmti.core.geometry import metres_per_degree
from sarmti.terrain import LandSource, land_mask

_LAND, _COAST, _WATER = "#f1e8d0", "#a3936b", "#eef5fb"
_PIXELS = 300  # at which the mask is asked across the view: a few for each width of the coast's line
_GAP = 7.0  # points between a mark and its label
#: Where a label is tried, in gaps from its mark: to the right first, then round it, then further out.
_PLACES = [
    radius * np.exp(1j * np.radians(angle))
    for radius in (1.0, 2.2, 3.6, 5.2, 7.0, 9.0, 12.0, 15.0, 19.0, 24.0)
    for angle in (0, 180, 35, -35, 145, -145, 65, -65, 115, -115, 90, -90)
]


def draw_land(ax: Axes, land: LandSource) -> Patch:
    """Fill the land in and round the present view, which stays. Returns a handle for the legend."""
    ax.apply_aspect()
    view, limits = ax.viewLim.frozen(), ax.dataLim.frozen()
    wider = view.expanded(1.6, 1.6)  # the layout may still widen the view
    longitude = np.linspace(wider.x0, wider.x1, int(1.6 * _PIXELS))
    latitude = np.linspace(max(wider.y0, -90), min(wider.y1, 90), int(1.6 * _PIXELS))
    share = ndimage.gaussian_filter(land_mask(land)(latitude[:, None], longitude).astype(float), 0.8)
    ax.set_facecolor(_WATER)
    if share.max() > 0.5:
        filled = ax.contourf(longitude, latitude, share, [0.5, 2], colors=[_LAND], zorder=0.2)
        filled.set(edgecolor=_COAST, linewidth=0.7, antialiased=True)
        filled.sticky_edges.x[:], filled.sticky_edges.y[:] = [], []
        ax.dataLim.set(limits)
        ax.set_xlim(*view.intervalx, auto=None)
        ax.set_ylim(*view.intervaly, auto=None)
    return Patch(facecolor=_LAND, edgecolor=_COAST, label="land")


def scale_bar(ax: Axes) -> Artist:
    """Add a bar of a round length, up to a quarter of the present view, at the lower left."""
    ax.apply_aspect()
    degree = metres_per_degree(np.mean(ax.get_ylim()))[0]
    room = abs(ax.viewLim.width) * degree / 4
    metres = max(length for step in (1, 2, 5) if (length := step * 10 ** np.floor(np.log10(room))) <= room)
    text = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
    style = {"frameon": False, "borderpad": 0.8, "label_top": True, "fontproperties": {"size": "small"}}
    bar = AnchoredSizeBar(ax.transData, metres / degree, text, "lower left", **style)
    bar.size_bar.get_children()[0].set_linewidth(2)
    return ax.add_artist(bar)


def place_labels(
    ax: Axes, x: ArrayLike, y: ArrayLike, texts: Sequence[str], colours: Sequence[Any]
) -> list[Annotation]:
    """Label marks, clear of each other, of all marks, of the legend and of the scale bar.

    The places are chosen whenever the axes are drawn, so they suit any size and zoom. A label that had to
    move away gets a line to its mark; one for which there is no room is hidden, the later ones first.
    Text is drawn as it is, never as markup.
    """
    marks = np.column_stack([x, y]).astype(float)
    labels = [
        ax.annotate(
            "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text),
            tuple(mark),
            xytext=(_GAP, 0),
            textcoords="offset points",
            va="center",
            color=colour,
            fontsize="x-small",
            parse_math=False,
            usetex=False,
            in_layout=False,
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3},
        )
        for mark, text, colour in zip(marks, texts, colours, strict=True)
    ]
    ax.add_artist(_Arranger(ax, marks, labels))
    return labels


class _Arranger(Artist):
    """Draws nothing itself: it moves the labels just before they are drawn."""

    zorder = 0

    def __init__(self, ax: Axes, marks: FloatArray, labels: list[Any]) -> None:
        super().__init__()
        self._ax, self._marks, self._labels = ax, marks, labels
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax, point = self._ax, renderer.points_to_pixels(1.0)
        marks, steps = ax.transData.transform(self._marks), np.array([(p.real, p.imag) for p in _PLACES])
        furniture = [
            ax.get_legend(),
            *(artist for artist in ax.artists if isinstance(artist, AnchoredSizeBar)),
        ]
        taken = [artist.get_window_extent(renderer).extents for artist in furniture if artist is not None]
        taken += list(np.hstack([marks - 4.5 * point, marks + 4.5 * point]))
        lines = [line.get_transform().transform(line.get_xydata()) for line in ax.lines]
        ink = np.concatenate([np.empty((0, 2)), *(_dense(line) for line in lines)])
        for mark, label in zip(marks, self._labels, strict=True):
            label.set_visible(ax.bbox.contains(*mark) and bool(label.get_text()))
            if not label.get_visible():
                continue
            size = np.array(_text_box(label, renderer).size)
            centres = mark + _GAP * point * steps + np.sign(steps.round(3)) * size / 2
            boxes = np.hstack([centres - size / 2 - point, centres + size / 2 + point])
            inside = (boxes[:, :2] >= ax.bbox.min).all(axis=1) & (boxes[:, 2:] <= ax.bbox.max).all(axis=1)
            free = inside & ~_overlaps(boxes, np.array(taken))
            near = ink[(np.abs(ink - mark) < size + 6 * _GAP * point).all(axis=1)]
            # Crossing a line is as bad as standing three rings further out.
            cost = np.arange(len(steps)) + 36 * _overlaps(boxes, np.hstack([near, near]))
            best = int(np.where(free, cost, np.inf).argmin())
            label.set_visible(bool(free[best]))
            label.xyann = tuple((centres[best] - mark - (size[0] / 2, 0)) / point)
            label.arrow_patch.set_visible(bool(np.hypot(*steps[best]) > 1.5))
            taken += [boxes[best]] * bool(free[best])


def _text_box(label: Any, renderer: Any) -> Bbox:
    """The extent of an annotation's text, without its line."""
    label.update_positions(renderer)
    return Text.get_window_extent(label, renderer)


def _overlaps(boxes: FloatArray, others: FloatArray) -> np.ndarray:
    """Which of (n, 4) boxes, from lower left to upper right, touch any of the others."""
    touch = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.asarray(np.any(touch[..., 0] & touch[..., 1], axis=1))


def _dense(line: FloatArray, points: int = 24) -> FloatArray:
    """Points spread along a line."""
    places = np.linspace(0, len(line) - 1, points)
    return (
        np.column_stack([np.interp(places, np.arange(len(line)), axis) for axis in line.T])
        if len(line)
        else line
    )
