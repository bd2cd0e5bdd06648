import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, multichannel
from sarmti.multichannel import AntennaArray, ShipCells, point_direction
from tests.geocoding.plain import SIX, gaussian
from tests.multichannel import mountaintop

ARRAY = AntennaArray(offsets=SIX, wavelength=0.031)


def plane_waves(offsets, directions):
    """An antenna that lies ahead is nearer to a source ahead, and a shorter path advances the phase."""
    return np.exp(2j * np.pi * np.outer(directions, offsets) / 0.031)


@given(st.lists(st.floats(0.05, 0.3), min_size=1, max_size=7), st.floats(-0.45, 0.45))
def test_a_point_is_found_exactly_with_any_spacing(gaps, share):
    array = AntennaArray(offsets=np.cumsum([0, *gaps]), wavelength=0.031)
    direction = share * min(array.ambiguity, 0.031 / max(gaps))
    assert point_direction(plane_waves(array.offsets, direction)[0], array) == pytest.approx(
        direction, abs=1e-6
    )


def test_the_error_in_noise_meets_the_cramer_rao_bound():
    samples = 10 * plane_waves(SIX, np.full(3000, 0.02)) + gaussian((3000, 6), np.random.default_rng(0))
    bound = 0.031 / (2 * np.pi) / np.sqrt(2 * 100 * np.sum(np.square(SIX)))
    assert np.std(point_direction(samples, ARRAY)) == pytest.approx(bound, rel=0.05)


def test_the_grating_lobe_nearest_to_the_centre_is_taken():
    wave = plane_waves(SIX, 0.17)[0]
    assert point_direction(wave, ARRAY) == pytest.approx(0.17 - 0.031 / 0.2)
    assert point_direction(wave, ARRAY, centre=0.15) == pytest.approx(0.17)


def test_a_covariance_finds_a_boat_under_the_clutter():
    boat, clutter = plane_waves(SIX, [0.02, 0.0])
    covariance = 100 * np.outer(clutter, clutter.conj()) + 1e-3 * np.eye(6)
    assert point_direction(boat + 10 * clutter, ARRAY, covariance=covariance) == pytest.approx(0.02, abs=1e-4)
    assert abs(point_direction(boat + 10 * clutter, ARRAY)) < 0.003


def test_each_published_estimator_takes_the_cells_that_its_equation_names():
    directions, amplitudes = np.array([-0.004, 0.001, 0.009]), np.array([3.0, 1.0, -2.5])
    samples = amplitudes[:, None] * plane_waves(SIX, directions)
    cells = ShipCells(samples=samples, range=[4000, 4001, 4002], doppler=[0, 20, 40])
    assert multichannel.maximum_amplitude_direction(cells, ARRAY) == pytest.approx(-0.004)
    assert multichannel.nearest_cell_direction(cells, ARRAY) == pytest.approx(0.001)
    assert multichannel.mean_angle_direction(cells, ARRAY) == pytest.approx(0.002, abs=1e-6)
    grid = np.linspace(-0.07, 0.07, 14001)
    best = grid[abs(plane_waves(SIX, grid).conj() @ samples.mean(axis=0)).argmax()]
    assert multichannel.average_amplitude_direction(cells, ARRAY) == pytest.approx(best, abs=1e-5)


def test_the_default_finds_the_middle_of_a_long_ship_where_averaging_amplitudes_cannot():
    rng, hull, errors = np.random.default_rng(1), np.linspace(-0.0125, 0.0125, 200), []
    for _ in range(30):
        samples = 30 * gaussian((200, 1), rng) * plane_waves(SIX, hull) + gaussian((200, 6), rng)
        cells = ShipCells(samples=samples, range=np.zeros(200), doppler=hull)
        errors.append(
            [
                multichannel.estimate_direction(cells, ARRAY),
                multichannel.average_amplitude_direction(cells, ARRAY),
            ]
        )
    default, averaged = 4000 * np.sqrt(np.mean(np.square(errors), axis=0))
    assert default < 2 < 15 < averaged


@pytest.mark.parametrize(
    ("samples", "cause"), [(np.ones(5, complex), "6 offsets"), (np.zeros(6, complex), "zero")]
)
def test_bad_snapshots_are_named(samples, cause):
    with pytest.raises(InputError, match=cause):
        point_direction(samples, ARRAY)


def test_the_mountaintop_source_lies_at_42_degrees(data_dir):
    assert mountaintop.source_bearing_deg(data_dir / "mountaintop") == pytest.approx(42, abs=0.5)


@pytest.mark.parametrize("degrees", [-10, 10, 30, 50, 70])
def test_a_measured_array_of_half_a_wavelength_sees_far_off_broadside(data_dir, degrees):
    folder = data_dir / "ti_angles"
    raw = np.fromfile(folder / f"{degrees}.raw", "<i2").reshape(16, 2, 240, 4, 2) @ [1, 1j]
    gains = scipy.io.loadmat(folder / "CorrectionCoefficients_colours.mat")["CorCoef_Yellow"].ravel()
    beat = 2 * 2.06 * 70e12 / 299_792_458 / 4.884e6  # of the target, in cycles a sample
    tone = np.hanning(240) * np.exp(-2j * np.pi * beat * np.arange(240))
    snapshot = np.einsum("ltsr,s->tr", raw, tone).ravel() * gains
    found = point_direction(snapshot, AntennaArray(offsets=np.arange(8) / 2, wavelength=1.0))
    assert np.degrees(np.arcsin(found)) == pytest.approx(degrees, abs=4)
