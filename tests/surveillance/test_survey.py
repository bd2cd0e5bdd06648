import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sarmti
from sarmti import InputError, ResultWarning, clutter, detection
from tests.io.made import assert_same
from tests.surveillance.scenes import NEAR_RANGE, RADAR, add_ship, as_echoes, noise, sea

PULSES, RANGES = 12_288, 384
SHIPS = {150: 1800.0, 280: -500.0}  # range bin: first Doppler, of which one is aliased
CPI = {"cpi_length": 32}  # which makes three segments


@pytest.fixture(scope="module")
def echoes():
    rng = np.random.default_rng(5)
    samples = sea(PULSES, RANGES, rng, shape=2, cnr_db=10)
    for range_bin, doppler in SHIPS.items():
        add_ship(samples, rng, range_bin=range_bin, doppler=doppler, snr_db=26, length=30, scatterers=6)
    samples.flags.writeable = False  # so that any change to the caller's array fails
    return as_echoes(samples, origin=(53.9, 8.7, 40.0))


@pytest.fixture(scope="module")
def result(echoes):
    return sarmti.survey(echoes, **CPI)


@pytest.fixture(scope="module")
def stored(echoes, tmp_path_factory):
    path = tmp_path_factory.mktemp("flight") / "flight.h5"
    sarmti.io.write(path, echoes)
    return sarmti.io.read(path)


def assert_same_result(got, want):
    assert (got.cells_tested, len(got.tracks)) == (want.cells_tested, len(want.tracks))
    for mine, theirs in zip([got.detections, *got.tracks], [want.detections, *want.tracks], strict=True):
        assert_same(mine, theirs)


def assert_finds_the_ships(result):
    tracks = sorted(result.tracks, key=lambda track: track.range[0])
    assert [track.range[0] - NEAR_RANGE for track in tracks] == pytest.approx(list(SHIPS), abs=15)
    assert all(track.duration > 3.5 for track in tracks)


@pytest.mark.parametrize("cpi_length", [None, 32, 100])
def test_each_ship_is_one_track_whose_range_follows_its_doppler(echoes, cpi_length):
    result = sarmti.survey(echoes, cpi_length=cpi_length)
    assert_finds_the_ships(result)
    for track in result.tracks:
        walk = -RADAR.wavelength / 2 * np.trapezoid(track.doppler, track.time)
        assert track.range[-1] - track.range[0] == pytest.approx(walk, abs=5)
    assert "2 track(s)" in str(result)


@pytest.mark.parametrize("block", [97, 5000])
def test_blocks_of_any_size_give_the_same_tracks_as_they_arrive(echoes, result, block):
    sent, live_at = [], []

    def recorder():
        for start in range(0, PULSES, block):
            sent.append(start)
            yield echoes[start : start + block]

    got = sarmti.survey(recorder(), **CPI, on_tracks=lambda _, live: live_at.append(len(live)))
    assert_same_result(got, result)
    assert live_at == [2, 2, 2]


@pytest.mark.parametrize("count", [1, 3])
def test_any_number_of_threads_gives_the_same_tracks(echoes, result, threads, count):
    threads(count)
    assert_same_result(sarmti.survey(echoes, **CPI), result)


def test_a_file_can_be_cut_any_number_of_times(echoes, stored):
    rest = stored
    for _ in range(3000):  # far past the depth to which Python nests calls
        rest = rest.select(2, rest.shape[1])
    assert rest.is_lazy
    np.testing.assert_array_equal(rest.select(1, 4).read(), echoes.samples[:, 6001:6004])


def test_a_ship_late_in_the_flight_is_placed_live_as_in_the_result():
    rng = np.random.default_rng(2)
    samples, ship = noise(16_384, 64, rng), noise(5000, 64, rng)
    add_ship(ship, rng, range_bin=30, doppler=100.0, snr_db=20, length=10, scatterers=3)
    samples[-5000:] = ship
    echoes, seen = as_echoes(samples, origin=(53.9, 8.7, 40.0)), []
    (track,) = sarmti.survey(echoes, cpi_length=16, on_tracks=lambda _, live: seen.extend(live)).tracks
    (whole,) = sarmti.geocoding.ground_tracks([track], None, echoes.trajectory, RADAR)
    assert track.time[0] > 3.5
    np.testing.assert_allclose([track.latitude, seen[-1].latitude], [whole.latitude] * 2, rtol=0, atol=1e-9)


def test_a_file_gives_the_same_tracks_here_and_on_a_cluster(stored, result, cluster):
    assert_same_result(sarmti.survey(stored, **CPI), result)
    assert_same_result(sarmti.survey(stored, **CPI, executor=cluster.get_executor()), result)


def dying_once(maps, *, pfa, marker, parent):
    if os.getpid() != parent and maps.time[0] > 1 and not marker.exists():
        marker.touch()
        os._exit(1)
    return detection.adaptive_cfar(maps, pfa=pfa)


@pytest.mark.parametrize("kind", ["process pool", "dask"])
def test_a_worker_that_dies_costs_no_results(stored, result, tmp_path, request, kind):
    detector = partial(dying_once, marker=tmp_path / "died", parent=os.getpid())
    if kind == "dask":
        got = sarmti.survey(
            stored, **CPI, detector=detector, executor=request.getfixturevalue("cluster").get_executor()
        )
    else:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with pool, pytest.warns(UserWarning, match="the executor broke"):
            got = sarmti.survey(stored, **CPI, detector=detector, executor=pool)
    assert (tmp_path / "died").exists()
    assert_same_result(got, result)


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_scale_of_the_samples_does_not_matter(echoes, result, scale):
    got = sarmti.survey(replace(echoes, samples=echoes.samples * np.float32(scale)), **CPI)
    for mine, theirs in zip(got.tracks, result.tracks, strict=True):
        np.testing.assert_allclose(mine.range, theirs.range, atol=0.05)
        np.testing.assert_allclose(mine.doppler, theirs.doppler, atol=0.5)


def test_zero_fills_are_skipped_and_reported(echoes):
    samples = echoes.samples.copy()
    samples[:, 3000:3300] = samples[:, 7001] = samples[..., :20] = samples[..., 200:210] = 0
    with pytest.warns(ResultWarning, match="zero-filled") as caught:
        got = sarmti.survey(replace(echoes, samples=samples), **CPI)
    assert_finds_the_ships(got)
    assert [str(warning.message) for warning in caught] == [
        "301 zero-filled pulses were skipped: 3000 to 3299, 7001",
        "30 zero-filled range bins were skipped: 0 to 19, 200 to 209",
    ]
    assert all(track.predicted[np.abs(track.time - 1.05) < 0.04].all() for track in got.tracks)


def test_a_recording_of_zeros_has_no_cells():
    with pytest.warns(ResultWarning, match="zero-filled pulses"):
        got = sarmti.survey(as_echoes(np.zeros((512, 64), np.complex64)))
    assert (got.tracks, got.cells_tested) == ([], 0)


@pytest.mark.parametrize(("shape", "pfa"), [(None, 1e-3), (0.5, 1e-4), (0.5, 1e-6), (2, 1e-6)])
def test_an_empty_sea_has_no_tracks(shape, pfa):
    assert sarmti.survey(as_echoes(sea(4096, 768, np.random.default_rng(3), shape=shape)), pfa).tracks == []


@pytest.mark.parametrize("shape", [(128, 1), (128, 5), (300, 17)])
def test_a_tiny_recording_is_surveyed(shape):
    got = sarmti.survey(as_echoes(noise(*shape, np.random.default_rng(0))), cpi_length=128)
    assert (got.tracks, got.cells_tested) == ([], shape[0] // 128 * 128 * shape[1])


@pytest.mark.parametrize(
    "detector",
    [
        detection.RegionCfar(),
        detection.OrderedStatisticCfar(),
        partial(detection.adaptive_cfar, clutter_fit=clutter.fit_k_rayleigh),
    ],
    ids=["thesis", "ordered statistic", "own model"],
)
def test_another_detector_takes_the_place_of_the_default(echoes, detector):
    result, maps = sarmti.survey(echoes[:3072], detector=detector), detection.range_doppler(echoes[:3072])
    assert_same(result.detections, detection.locate_cells(detector(maps, pfa=1e-6), maps))
    assert any(abs(track.range[0] - NEAR_RANGE - 280) < 25 for track in result.tracks)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda e: {"echoes": e, "pfa": 0}, "pfa"),
        (lambda e: {"echoes": e, "pfa": 1}, "pfa"),
        (lambda e: {"echoes": e, "pfa": np.nan}, "pfa"),
        (lambda e: {"echoes": e[:20]}, "at least one CPI.*got 20 pulses"),
        (lambda e: {"echoes": e, "cpi_length": 0}, "cpi_length"),
        (lambda e: {"echoes": e.samples}, "must be of type Echoes"),
        (lambda e: {"echoes": "flight.h5"}, "sarmti.io.read opens a file"),
        (lambda e: {"echoes": iter([])}, "at least one block"),
        (lambda e: {"echoes": [e[2000:4000], e[:2000]]}, "block 1 of echoes must start after"),
        (lambda e: {"echoes": replace(e, radar=replace(RADAR, prf=1500))}, "step by 1 / prf"),
        (lambda e: {"echoes": e, "executor": 4}, "concurrent.futures.Executor"),
        (lambda e: {"echoes": e, "resume": True}, "resume needs the database"),
    ],
)
def test_bad_input_is_named(echoes, change, cause):
    with pytest.raises(InputError, match=cause):
        sarmti.survey(**change(echoes))


def test_a_nan_that_comes_in_after_the_checks_is_named(echoes):
    spoilt = replace(echoes, samples=echoes.samples.copy())
    spoilt.samples[0, 9000, 7] = np.nan
    with pytest.raises(InputError, match="NaN"):
        sarmti.survey(spoilt)
