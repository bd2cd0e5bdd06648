from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sarmti
from tests.surveillance import scenes


class Metered:
    """Lazy samples that remember the size of each read."""

    def __init__(self, samples):
        self._samples, self.shape, self.dtype, self.reads = samples, samples.shape, samples.dtype, []

    def __getitem__(self, key):
        self.reads.append(self._samples[key].size)
        return self._samples[key]


def test_the_picture_and_the_track_lie_on_the_target_and_little_is_read():
    samples = scenes.noise(100_000, 8, np.random.default_rng(0))
    samples[30_000:60_000, 5] += 10
    echoes = replace(scenes.as_echoes(samples), samples=(lazy := Metered(samples)))
    track = sarmti.Track(id=3, time=[10, 15, 20], range=[3305] * 3, doppler=[0] * 3, predicted=[0, 1, 0])
    ax = sarmti.plot.range_time(echoes, tracks=[track], ax=Figure().subplots())
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()[:-1, :-1][mesh.get_array() > 10]
    np.testing.assert_allclose(
        [corners.min(axis=0), corners.max(axis=0)], [[10, 3304.5], [20, 3304.5]], atol=0.1
    )
    assert ax.get_ylim() == pytest.approx((3299.5, 3307.5))
    assert [text.get_text() for text in ax.texts] == ["3"]
    assert np.isnan(ax.lines[1].get_ydata()).tolist() == [False, True, False]
    assert max(lazy.reads) <= 64 * 8
    assert sum(lazy.reads) < samples.size / 2


def test_zero_filled_echoes_give_a_blank_picture():
    ax = sarmti.plot.range_time(scenes.as_echoes(np.zeros((64, 4), complex)), ax=Figure().subplots())
    assert ax.collections[0].get_array().count() == 0
