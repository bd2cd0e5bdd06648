from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sarmti
from sarmti import clutter, detection, evaluation
from tests.surveillance.scenes import RADAR, as_echoes, noise

AVERAGING = detection.CellAveragingCfar(training=16, stride=1)
SPIKY = clutter.KDistribution(shape=1)


def white(rng):
    return as_echoes(3 * noise(1024, 320, rng))


def spiky(rng):
    """A texture that stays over the whole scene, so that the trials of one boat are far from independent."""
    return as_echoes(noise(512, 320, rng) * np.sqrt(rng.gamma(1.0, size=320)).astype("f4"))


def fixed_threshold(maps, *, pfa):
    return detection.cells_over(maps, mean=np.sum(maps.window**2), threshold=SPIKY.threshold(pfa))


def covers(interval, expected):
    return (interval[..., 0] <= expected) & (expected <= interval[..., 1])


@pytest.mark.parametrize("swerling", [0, 1, 3])
def test_cell_averaging_in_noise_meets_its_theory(swerling):
    levels = [6, 10, 14]
    curves = evaluation.detection_curves(
        {"CA": AVERAGING}, white, scnr_db=levels, pfa=1e-3, swerling=swerling, runs=12, cpi_length=16, rng=1
    )
    expected = evaluation.detection_probability(levels, 1e-3, 1, swerling, cfar=AVERAGING)
    assert curves.trials == 12 * 64 * 4
    assert curves.probability[0] == pytest.approx(expected, abs=0.025)
    assert curves.false_alarm_rate[0] == pytest.approx(1e-3, rel=0.06)
    ax = sarmti.plot.detection_curves(curves, theory={"theory": AVERAGING}, ax=Figure().subplots())
    assert ax.lines[-1].get_ydata()[[0, -1]] == pytest.approx(expected[[0, -1]])


def test_intervals_allow_for_trials_that_share_a_texture():
    expected, covered = evaluation.detection_probability(10, 1e-2, clutter=SPIKY), []
    for seed in range(12):
        curves = evaluation.roc(
            {"fixed": fixed_threshold}, spiky, scnr_db=10, pfa=1e-2, runs=8, cpi_length=16, rng=seed
        )
        covered.append(
            [covers(curves.probability_interval, expected), covers(curves.false_alarm_interval, 1e-2)]
        )
    assert np.all(np.sum(covered, axis=0) >= 10)
    independent = 2 * 1.96 * np.sqrt(curves.probability * (1 - curves.probability) / curves.trials)
    assert np.all(np.diff(curves.probability_interval)[..., 0] > 1.5 * independent)
    assert sarmti.plot.roc(curves, ax=Figure().subplots()).get_xscale() == "log"


def test_an_executor_changes_nothing_and_channels_add_their_gain():
    radar = replace(RADAR, antenna_length=0.3, channel_offsets=(-0.3, -0.1, 0.1, 0.3))
    echoes = as_echoes(noise(4 * 1024, 192, np.random.default_rng(0)).reshape(4, 1024, 192), radar)
    options = {"scnr_db": [4.0], "pfa": 1e-3, "runs": 4, "cpi_length": 16, "suppression": "sum", "rng": 3}
    alone = evaluation.detection_curves({"CA": AVERAGING}, echoes, **options)
    with ThreadPoolExecutor(2) as pool:
        assert str(evaluation.detection_curves({"CA": AVERAGING}, echoes, executor=pool, **options)) == str(
            alone
        )
    expected = evaluation.detection_probability(4 + 6.02, 1e-3, cfar=AVERAGING)
    assert alone.probability[0, 0] == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"detectors": [AVERAGING]}, "labels"),
        ({"scene": lambda rng: None}, "result of scene"),
        ({"scene": lambda rng: as_echoes(noise(256, 100, rng))}, "128 range bins"),
        ({"pfa": [1e-3, 1e-4, 1e-5]}, "equally long"),
        ({"swerling": 2}, "swerling"),
    ],
)
def test_bad_input_is_named(change, message):
    options = {"detectors": {"CA": AVERAGING}, "scene": white, "scnr_db": [5, 10], "runs": 2}
    with pytest.raises(sarmti.InputError, match=message):
        evaluation.detection_curves(**options | change)
