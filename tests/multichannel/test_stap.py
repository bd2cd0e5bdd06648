import numpy as np
import pytest

import sarmti
from sarmti import InputError, multichannel
from sarmti.multichannel import Stap, loaded_weights, reduced_rank_weights
from tests.geocoding.plain import gaussian
from tests.multichannel import moving_sea

FAMILY = {
    "factored": Stap(),
    "EFA": Stap(bins=3),
    "JDL": Stap(bins=3, beams=3),
    "pre-Doppler": Stap(pulses=3),
    "loaded": Stap(bins=3, rule=loaded_weights),
    "reduced rank": Stap(bins=3, rule=reduced_rank_weights),
}
RADAR, PULSES = moving_sea.radar_of(6), 32


def response(direction, radial_velocity=0.0):
    """(target, channel x pulse) echo of a point."""
    path = np.add.outer(RADAR.channel_offsets, 2 * moving_sea.SPEED * np.arange(PULSES) / RADAR.prf).ravel()
    motion = np.multiply.outer(radial_velocity, 2 * np.tile(np.arange(PULSES), 6) / RADAR.prf)
    return np.atleast_2d(
        np.exp(2j * np.pi / RADAR.wavelength * (np.multiply.outer(direction, path) - motion))
    )


@pytest.fixture(scope="module")
def still_ground():
    directions = np.linspace(-0.1, 0.1, 401)
    patches = response(directions) * moving_sea.pattern(RADAR, directions)[:, None]
    return 2 * patches.T @ patches.conj() + np.eye(6 * PULSES)


@pytest.fixture(scope="module")
def sea():
    return moving_sea.sea(3, duration=1.0, ranges=128, shape=2)


def loss_db(weights, covariance, steering):
    output = np.sum(weights.conj() @ covariance * weights, axis=1).real
    return 10 * np.log10(abs(np.sum(weights.conj() * steering, axis=1)) ** 2 / output / steering.shape[1])


def test_the_processors_rank_as_in_the_textbook(still_ground):
    steering = response(0.0, np.array([2.0, 20.0]))
    best = loss_db(np.linalg.solve(still_ground, steering.T).T, still_ground, steering)
    loss = {
        name: loss_db(stap.space_time_weights(still_ground, steering, radar=RADAR), still_ground, steering)
        for name, stap in FAMILY.items()
    }
    for name, (slow, fast) in loss.items():
        assert slow < best[0], name
        assert fast == pytest.approx(-1.76, abs=0.6), name  # the loss of the Hann window
    assert loss["EFA"][0] > max(best[0] - 4, loss["factored"][0] + 6, loss["JDL"][0])
    assert min(loss["loaded"][0], loss["reduced rank"][0]) > loss["EFA"][0] - 1
    assert loss["pre-Doppler"][0] > loss["factored"][0]


def test_loading_and_reduced_rank_need_few_training_cells(still_ground):
    rng, steering = np.random.default_rng(0), response(0.0, np.linspace(2, 5, 16))
    cells = np.linalg.cholesky(still_ground) @ gaussian((6 * PULSES, 22), rng)
    plain, *robust = (
        loss_db(
            FAMILY[name].space_time_weights(cells @ cells.conj().T / 22, steering, radar=RADAR),
            still_ground,
            steering,
        ).mean()
        for name in ("EFA", "loaded", "reduced rank")
    )
    assert min(robust) > plain + 3


def test_the_rules_match_their_equations():
    rng = np.random.default_rng(1)
    strong, steering = 30 * gaussian((5, 2), rng).astype(complex), gaussian((5,), rng)
    covariance = strong @ strong.conj().T + 2 * np.eye(5)
    loaded = np.linalg.solve(covariance + 20 * np.eye(5), steering)
    np.testing.assert_allclose(loaded_weights(covariance, steering, loading_db=10), loaded)
    for rank in (None, 2):
        found = reduced_rank_weights(covariance, steering, rank=rank)
        np.testing.assert_allclose(found, 2 * np.linalg.solve(covariance, steering))


@pytest.mark.parametrize("stap", FAMILY.values(), ids=FAMILY)
def test_each_processor_tracks_a_boat_under_a_moving_sea_and_passes_noise_alike(sea, stap):
    boat = moving_sea.Boat(0.5, 3900.0, 1.5)
    result = sarmti.survey(moving_sea.with_boats(sea, [boat], -5), suppression=stap)
    assert moving_sea.score(result.tracks, [boat]) == (1, 0)
    beams = multichannel.form_beams(sea, suppression=stap, cpi_length=64)
    taps = np.einsum("dbkc,kp->dbcp", beams.weights, beams.filters)
    np.testing.assert_allclose(np.sum(abs(taps) ** 2, axis=(2, 3)), 64 * 3 / 8, rtol=1e-4)


def test_the_default_takes_out_the_motion_of_the_sea(sea):
    """Left in, the fastest cells leak past the null, and lift the tail 10 dB over an exponential's."""
    for maps in multichannel.form_beams(sea, cpi_length=256).maps[1:]:
        band = maps.power[:, 112:144]
        assert np.quantile(band, 1 - 1e-3) < 2 * np.log(1e3) * np.sum(maps.window**2)
    boat = moving_sea.Boat(0.5, 3900.0, -1.5)
    assert moving_sea.score(sarmti.survey(moving_sea.with_boats(sea, [boat], -12)).tracks, [boat]) == (1, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"bins": 2}, "odd"), ({"bins": 3, "pulses": 2}, "only one"), ({"rule": "efa"}, "function")],
)
def test_bad_processors_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Stap(**options)
