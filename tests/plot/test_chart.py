import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from pyproj import Geod

import sarmti


def track(number, east=0.0, north=0.0, **fields):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(
        8, 54, np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    entries = {
        "time": [0.0],
        "range": [4e3],
        "doppler": [0.0],
        "latitude": [latitude],
        "longitude": [longitude],
    }
    return sarmti.Track(id=number, position_covariance=[np.diag([400.0, 25.0])], **entries, **fields)


def drawn(tracks, size=(6, 4), **options):
    ax = sarmti.plot.ship_map(tracks, ax=Figure(size, layout="constrained").subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("size", [(5, 4), (9, 7)])
def test_the_labels_of_a_crowd_do_not_overprint(size):
    places = np.random.default_rng(0).normal(0, 40, (25, 2))
    ax = drawn([track(1000 + i, *place, flags=("turn",) * (i < 3)) for i, place in enumerate(places)], size)
    assert all(text.get_visible() for text in ax.texts)
    assert ax.texts[0].get_text() == "1000 (turn?)"
    boxes = [Text.get_window_extent(text) for text in ax.texts] + [ax.get_legend().get_window_extent()]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_the_coast_the_scale_bar_and_the_ellipse_are_true_to_scale():
    def metres(west, east):
        return Geod(ellps="WGS84").inv(west, 54, east, 54)[2]

    tracks = [track(0), track(1, 900, kind="structure")]
    ax = drawn(tracks, land=lambda latitude, longitude: longitude > 8.01)
    assert ax.get_xlim() == pytest.approx(drawn(tracks).get_xlim(), abs=5e-4)
    assert [text.get_text() for text in ax.get_legend().texts] == ["track", "structure", "land"]
    (land,) = ax.collections
    assert land.get_paths()[0].vertices[:, 0].min() == pytest.approx(8.01, abs=1e-4)
    bar = ax.artists[0]
    assert bar.txt_label.get_text() == "200 m"
    assert metres(8, 8 + bar.size_bar.get_children()[0].get_width()) == pytest.approx(200, abs=0.1)
    outline = ax.patches[0].get_xy()[:, 0]
    assert metres(outline.min(), outline.max()) == pytest.approx(2 * 20 * np.sqrt(-2 * np.log(0.05)), abs=0.1)
