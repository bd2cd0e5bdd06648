import numpy as np
import pytest
from scipy import special

import sarmti
from sarmti import InputError
from sarmti.multichannel import CoherentDetector
from tests.geocoding.plain import gaussian
from tests.multichannel import moving_sea

KINDS = ("amf", "anmf", "kelly")


@pytest.mark.parametrize(("size", "training"), [(2, 2), (6, 12), (18, 40)])
@pytest.mark.parametrize("pfa", [1e-2, 1e-6])
def test_the_thresholds_solve_the_closed_forms(size, training, pfa):
    amf, anmf, kelly = (CoherentDetector(k).threshold(pfa, size=size, training_cells=training) for k in KINDS)
    degrees = training - size + 1
    parameters = degrees, degrees + 1, training + 1
    assert special.hyp2f1(*parameters, -amf / training) == pytest.approx(pfa, rel=1e-6)
    assert (1 - anmf) ** degrees * special.hyp2f1(*parameters, anmf) == pytest.approx(pfa, rel=1e-5)
    assert (1 - kelly) ** degrees == pytest.approx(pfa)


def test_with_endless_training_the_thresholds_are_those_of_a_known_covariance():
    amf, anmf, _ = (CoherentDetector(k).threshold(1e-6, size=6, training_cells=10**7) for k in KINDS)
    assert (amf, anmf) == pytest.approx((-np.log(1e-6), 1 - 1e-6 ** (1 / 5)), rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_false_alarm_rate_holds_with_few_training_cells(kind):
    rng, detector = np.random.default_rng(0), CoherentDetector(kind)
    cells = gaussian((5000, 30, 4), rng) @ (np.eye(4) + 20 * gaussian((4, 4), rng))
    covariance = cells[:, :10].mT @ cells[:, :10].conj() / 10
    statistic = detector.statistic(cells[:, 10:], covariance, gaussian((4,), rng), training_cells=10)
    rate = np.mean(statistic > detector.threshold(0.02, size=4, training_cells=10))
    assert rate == pytest.approx(0.02, rel=0.12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_survey_holds_its_rate_and_tracks_a_boat_under_the_clutter(kind):
    sea, boat = moving_sea.sea(0, duration=0.7, ranges=128, motion=0), moving_sea.Boat(0.35, 3900.0, 2.05)
    detector = CoherentDetector(kind)
    empty = sarmti.survey(sea, pfa=3e-3, detector=detector, cpi_length=64)
    assert len(empty.detections) / empty.cells_tested == pytest.approx(3e-3, rel=0.25)
    result = sarmti.survey(moving_sea.with_boats(sea, [boat], -5), detector=detector, cpi_length=128)
    assert moving_sea.score(result.tracks, [boat]) == (1, 0)


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="several channels"):
        sarmti.survey(moving_sea.sea(0, channels=1, duration=0.2, ranges=32), detector=CoherentDetector())
