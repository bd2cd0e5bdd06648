import numpy as np
import pytest

from sarmti import InputError
from sarmti.imaging import contrast
from sarmti.imaging.speckle import multilook, wiener_linear, wiener_log
from tests.imaging.scenes import noise

ROWS, COLUMNS = np.mgrid[:192, :160]
SCENE = np.where(np.hypot(ROWS - 90, COLUMNS - 70) < 45, 4.0, 1.0) * (1.3 + np.sin(COLUMNS / 25) / 2)
FILTERS = [wiener_log, wiener_linear, lambda image, **given: wiener_linear(image, size=11, **given)]


def speckle(oversampling=1):
    """Unit speckle, with a carrier."""
    kept = np.outer(*(np.abs(np.fft.fftfreq(size) + 1e-9) <= 0.5 / oversampling for size in SCENE.shape))
    field = (
        np.fft.ifft2(noise(SCENE.shape, np.random.default_rng(0)) * kept, norm="ortho") / kept.mean() ** 0.5
    )
    return field * np.exp(1j * (ROWS + COLUMNS**2 / 300))


def relative_error(estimate):
    return np.sqrt(np.mean((estimate / SCENE - 1) ** 2))


def test_looks_lower_the_contrast_by_their_root():
    assert contrast(speckle()) == pytest.approx(1, abs=0.03)
    assert contrast(multilook(speckle(), (2, 8))) == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("despeckle", FILTERS)
@pytest.mark.parametrize(("oversampling", "limit"), [(1, 0.27), (2, 0.42)])
def test_a_filter_finds_the_mean_intensity(despeckle, oversampling, limit):
    estimate = despeckle(speckle(oversampling) * SCENE**0.5)
    assert estimate.mean() == pytest.approx(SCENE.mean(), rel=0.05)
    assert relative_error(estimate) < limit


@pytest.mark.parametrize("despeckle", FILTERS)
def test_several_looks_are_not_biased(despeckle):
    estimate = despeckle(SCENE * np.random.default_rng(1).gamma(4, 1 / 4, SCENE.shape), looks=4)
    assert estimate.mean() == pytest.approx(SCENE.mean(), rel=0.02)
    assert relative_error(estimate) < 0.2  # 0.5 unfiltered


def test_the_local_filter_keeps_a_bright_point():
    intensity = np.abs(speckle()) ** 2
    intensity[50, 50] = 1e4
    assert wiener_linear(intensity, size=7)[50, 50] > 20 * multilook(intensity, 7)[50, 50]


@pytest.mark.parametrize("despeckle", [multilook, *FILTERS])
def test_empty_pixels_and_bad_input(despeckle):
    assert not despeckle(np.zeros((40, 40), complex)).any()
    assert np.isfinite(despeckle(speckle() * (ROWS > 60))).all()
    with pytest.raises(InputError, match="shape"):
        despeckle(np.ones(5))
    with pytest.raises(InputError, match="negative"):
        despeckle(-SCENE)
