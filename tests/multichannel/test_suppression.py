import numpy as np
import pytest

from sarmti import InputError, multichannel
from sarmti.multichannel import AntennaArray
from tests.geocoding.plain import SIX, gaussian
from tests.multichannel import mountaintop

ARRAY = AntennaArray(offsets=SIX, wavelength=0.031)
RIDGE = ARRAY.steering([-0.02, 0.0, 0.03])


def clutter(count, rng):
    """(channel, doppler, range) spectra: a plane wave in each bin, 30 dB over the noise."""
    return (
        np.sqrt(1000) * RIDGE.T[..., None] * gaussian((3, count), rng) + gaussian((6, 3, count), rng)
    ).astype("c8")


@pytest.mark.parametrize("count", [13, 16, 203])
def test_the_kernels_match_numpy(count):
    rng = np.random.default_rng(0)
    spectra, weights = clutter(count, rng), gaussian((3, 4, 6), rng)
    expected = abs(np.einsum("dbc,cdr->bdr", weights.conj(), spectra)) ** 2
    np.testing.assert_allclose(multichannel.beamform(spectra, weights), expected, rtol=1e-3, atol=1e-3)
    snapshots = spectra.swapaxes(0, 1)
    matrix = multichannel.clutter_covariance(snapshots, censor=False).matrix
    np.testing.assert_allclose(matrix, snapshots @ snapshots.conj().mT / count, rtol=1e-5)


def test_training_leaves_out_boats_that_are_weaker_than_the_clutter():
    spectra = clutter(1000, np.random.default_rng(1))
    spectra[:, 1, :60] += 10 * ARRAY.steering(0.017)[:, None]
    found = multichannel.clutter_covariance(spectra.swapaxes(0, 1))
    assert not found.kept[1, :60].any()
    assert found.kept[1, 60:].mean() > 0.98
    power = multichannel.beamform(spectra, multichannel.stap_weights(found.matrix, ARRAY.steering(0.017)))[
        0, 1
    ]
    assert power[60:].mean() == pytest.approx(1, abs=0.1)
    best = 600 * (1 - abs(ARRAY.steering(0.017).mean()) ** 2)  # what lies outside the clutter's direction
    assert power[:60].mean() == pytest.approx(best, rel=0.1)


def test_dpca_and_ati_cancel_clutter_and_respond_to_the_phase_of_a_mover():
    phase = 2 * np.pi * 0.2 * 0.01 / 0.031
    spectra = np.stack([RIDGE.T, RIDGE.T * ARRAY.steering(0.01)[:, None]], axis=-1)
    difference = multichannel.beamform(spectra, multichannel.dpca_weights(RIDGE, pair=(2, 3)))[0]
    np.testing.assert_allclose(difference, [[0, 2 * np.sin(phase / 2) ** 2]] * 3, atol=1e-5)
    first, second = multichannel.beamform(spectra, multichannel.ati_weights(RIDGE, pair=(2, 3)))
    np.testing.assert_allclose(abs(first - second), [[0, 2 * np.sin(phase)]] * 3, atol=1e-5)
    summed = multichannel.beamform(spectra, multichannel.sum_weights(RIDGE[1], bins=3))
    assert summed[0, 1, 0] == pytest.approx(6)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="twice the channels"):
        multichannel.clutter_covariance(np.ones((3, 6, 5), complex))
    with pytest.raises(InputError, match="positive definite"):
        multichannel.stap_weights(np.zeros((3, 6, 6), complex), RIDGE[0])
    with pytest.raises(InputError, match="pair"):
        multichannel.dpca_weights(RIDGE, pair=(1, 6))


def test_stap_uncovers_the_mountaintop_target(data_dir):
    row = mountaintop.clutter_bin(data_dir / "mountaintop")
    target = abs(row.range_km - 152) < 1.2
    assert row.summed[~target].max() > row.adapted[target].max() > row.adapted[~target].max() + 15
