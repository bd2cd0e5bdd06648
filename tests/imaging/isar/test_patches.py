from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sarmti import Echoes, InputError, Radar, Track, Trajectory
from sarmti.core import SPEED_OF_LIGHT
from sarmti.imaging.isar.patches import extract_boxes, extract_patch

RADAR = Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=500.0, channel_offsets=(0.0, 0.0))
CPI = 32


def passing_point(speed=6.0, jolt=0.0, pulses=1024):
    """Closed-form echoes of one point that sails east, its exact track, and its range at each pulse."""
    times = np.arange(pulses) / RADAR.prf
    path = np.column_stack([jolt * np.sin(9 * times), 90 * (times - 1), np.full(pulses, 2000.0)])
    exact = np.linalg.norm(path - np.column_stack([3000 + speed * times, 0 * times, 0 * times]), axis=1)
    delay = 3450 + 1.2 * np.arange(300) - exact[:, None]
    line = np.sinc(delay / RADAR.range_resolution) * np.exp(-4j * np.pi * exact[:, None] / RADAR.wavelength)
    echoes = Echoes(
        samples=np.stack([line, 2j * line]),
        radar=RADAR,
        near_range=3450.0,
        range_spacing=1.2,
        trajectory=Trajectory(times=times, positions=path),
    )
    time, distance, rate = (
        v.reshape(-1, CPI).mean(axis=1) for v in (times, exact, np.gradient(exact, times))
    )
    extent = np.full(len(time), 10.0)
    return (
        echoes,
        Track(time=time, range=distance, doppler=-2 * rate / RADAR.wavelength, range_extent=extent),
        exact,
    )


@settings(max_examples=8, deadline=None, derandomize=True)
@given(speed=st.floats(-30, 30), jolt=st.floats(0, 0.3), folds=st.integers(-2, 2))
def test_a_patch_holds_the_point_still_whatever_the_doppler_fold(speed, jolt, folds):
    echoes, track, _ = passing_point(speed, jolt)
    patch = extract_patch(echoes, replace(track, doppler=track.doppler + folds * RADAR.prf))
    centre = patch.samples[:, :, patch.offsets == 0][..., 0]
    assert np.abs(centre[0]).min() > 0.97
    assert np.ptp(np.unwrap(np.angle(centre[0]))) < 3.0  # the jolts alone swing it by up to 200 rad
    np.testing.assert_allclose(centre[1], 2j * centre[0], atol=1e-4)


def test_the_phase_history_of_a_patch_follows_the_sign_convention():
    echoes, track, exact = passing_point()
    history = extract_patch(echoes, replace(track, range=track.range - 7.3), depth=150.0).phase_history()
    beyond = exact - history.reference_range
    expected = np.exp(-4j * np.pi * np.outer(beyond, history.frequencies) / SPEED_OF_LIGHT)
    assert beyond.mean() == pytest.approx(7.3, abs=0.1)
    assert np.abs(history.samples - expected)[:, 10:-10].max() < 0.06


def test_boxes_are_the_recorded_samples_and_count_the_reduction():
    echoes, track, exact = passing_point()
    cut = extract_boxes(echoes, track, guard=5.0)
    assert len(cut.boxes) == len(track)
    for number, box in enumerate(cut.boxes):
        first, pulses = round((box.near_range - 3450) / 1.2), slice(number * CPI, (number + 1) * CPI)
        np.testing.assert_array_equal(box.samples, echoes.samples[:, pulses, first : first + box.shape[2]])
        assert box.ranges[0] <= exact[pulses].mean() - 10
        assert box.ranges[-1] >= exact[pulses].mean() + 10
    assert cut.data_fraction == pytest.approx(22.4 / 360, rel=0.05)
    assert extract_patch(echoes, track, depth=36.0).data_fraction == pytest.approx(0.1)


def test_lazy_and_sliced_echoes_give_the_same_patch(tmp_path):
    echoes, track, _ = passing_point()
    whole = extract_patch(echoes, track, depth=40.0)
    with h5py.File(tmp_path / "cube.h5", "w") as file:
        lazy = replace(echoes, samples=file.create_dataset("cube", data=echoes.samples))
        np.testing.assert_array_equal(extract_patch(lazy, track, depth=40.0).samples, whole.samples)
        assert len(extract_boxes(lazy, track).boxes) == len(track)
    part = extract_patch(echoes[200:500], track, depth=40.0)
    np.testing.assert_allclose(np.abs(part.samples), np.abs(whole.samples[:, 200:500]), atol=0.03)


def test_a_patch_is_zero_beyond_the_swath():
    echoes, track, _ = passing_point()
    patch = extract_patch(echoes, track, depth=600.0)
    assert not patch.samples[..., patch.offsets < -170].any()


@pytest.mark.parametrize("extract", [extract_boxes, extract_patch])
def test_a_track_from_elsewhere_is_refused(extract):
    echoes, track, _ = passing_point()
    with pytest.raises(InputError, match="overlap the echoes"):
        extract(echoes, replace(track, time=track.time + 50))
    with pytest.raises(InputError, match="lie in the swath"):
        extract(echoes, replace(track, range=track.range + 900))
    with pytest.raises(InputError, match="at least 2 entries"):
        extract(echoes, Track(time=[1.0], range=[3600.0], doppler=[0.0]))
