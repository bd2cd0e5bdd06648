import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sarmti import InputError, clutter
from sarmti.plot.clutter import clutter_fit
from tests.clutter import ipix

FITS = [
    clutter.fit,
    clutter.fit_exponential,
    clutter.fit_k,
    partial(clutter.fit_k, method="x-statistic"),
    partial(clutter.fit_k, method="least-squares"),
    clutter.fit_chi_square,
    clutter.fit_tri_modal,
    clutter.fit_k_rayleigh,
    clutter.fit_pareto,
    clutter.fit_log_normal,
    clutter.fit_weibull,
]


def sea(shape=None, noise=0.0, *, size=200_000, seed=0):
    """Intensities built from complex voltages, without the library's samplers."""
    rng = np.random.default_rng(seed)
    speckle, thermal = rng.normal(0, 0.5**0.5, (2, size, 2)) @ [1, 1j]
    texture = 1.0 if shape is None else rng.gamma(shape, 1 / shape, size)
    return np.abs(np.sqrt(texture * (1 - noise)) * speckle + noise**0.5 * thermal) ** 2


@pytest.mark.parametrize("method", ["v-statistic", "x-statistic", "least-squares"])
@pytest.mark.parametrize("looks", [1, 3])
def test_k_fits_find_the_shape(method, looks):
    rng = np.random.default_rng(1)
    intensity = 5 * rng.gamma(1.5, 1 / 1.5, 100_000) * rng.exponential(size=(looks, 100_000)).mean(axis=0)
    model = clutter.fit_k(intensity, method=method, looks=looks)
    assert (model.mean, model.shape) == pytest.approx((5, 1.5), rel=0.05)


def test_k_rayleigh_fit_is_the_published_one():
    intensity = 3 * sea(0.5, 0.4)
    m1, m2, m3 = (np.mean(intensity**n) for n in (1, 2, 3))
    shape = 18 * (m2 - 2 * m1**2) ** 3 / (12 * m1**3 - 9 * m2 * m1 + m3) ** 2
    offset = m1 - math.sqrt(shape / 2 * (m2 - 2 * m1**2))
    model = clutter.fit_k_rayleigh(intensity)
    assert (model.shape, model.mean * model.rayleigh_fraction) == pytest.approx((shape, offset))
    assert (model.shape, model.rayleigh_fraction) == pytest.approx((0.5, 0.4), rel=0.25)


def test_moment_fits_stay_within_their_models():
    narrow = np.random.default_rng(2).gamma(2.0, size=1000)
    assert clutter.fit_k(narrow).shape == clutter.fit_k_rayleigh(narrow).shape == math.inf
    clipped = np.minimum(sea(0.5), 15)
    model = clutter.fit_k_rayleigh(clipped)
    assert (model.rayleigh_fraction, model.shape) == (0, pytest.approx(clutter.fit_k(clipped).shape))


def test_histogram_fits_find_their_models():
    rng = np.random.default_rng(3)
    model = clutter.fit_chi_square(rng.chisquare(8, 100_000))
    assert (model.mean, model.looks) == pytest.approx((8, 4), rel=0.03)
    mixed = rng.choice([1.0, 4.0, 12.0], 400_000, p=[0.6, 0.3, 0.1]) * rng.exponential(size=400_000)
    model = clutter.fit_tri_modal(mixed)
    assert model.looks == pytest.approx(1, rel=0.05)
    assert clutter.false_alarm_ratio(mixed, model, pfa=1e-2) == pytest.approx(1, rel=0.2)


def test_incidence_chooses_the_model():
    intensity = sea(2.0, size=5000)
    assert isinstance(clutter.fit_by_incidence(intensity, incidence=np.radians(49)), clutter.KRayleigh)
    assert isinstance(clutter.fit_by_incidence(intensity, incidence=np.radians(51)), clutter.TriModal)
    with pytest.raises(InputError, match="radians"):
        clutter.fit_by_incidence(intensity, incidence=45)


@pytest.mark.parametrize(("shape", "noise"), [(None, 0), (0.05, 0), (0.5, 0.1), (2.0, 0.5), (10.0, 0.1)])
def test_default_holds_the_rate_on_simulated_seas(shape, noise):
    truth = clutter.KRayleigh(shape=shape or math.inf, rayleigh_fraction=noise)
    model = clutter.fit(sea(shape, noise, size=500_000))
    for pfa in (1e-4, 1e-6):
        assert 0.5 < truth.tail(model.threshold(pfa)) / pfa < 2


def test_default_picks_its_model_from_the_data():
    rng = np.random.default_rng(4)
    assert isinstance(clutter.fit(sea()), clutter.Exponential)
    assert clutter.fit(sea(0.3, 0.5)).rayleigh_fraction == pytest.approx(0.5, rel=0.1)
    assert clutter.fit(rng.gamma(4.0, size=50_000)).looks == pytest.approx(4, rel=0.05)
    coast = sea() * np.where(rng.random(200_000) < 0.2, 300, 1)
    assert isinstance(model := clutter.fit(coast), clutter.TriModal)
    assert clutter.false_alarm_ratio(coast, model, pfa=1e-3) == pytest.approx(1, rel=0.3)


def test_default_follows_a_tail_that_no_model_has():
    intensity = sea() * np.random.default_rng(5).lognormal(size=200_000)
    assert 0.5 < clutter.false_alarm_ratio(intensity, clutter.fit(intensity), pfa=1e-3) < 2


@pytest.mark.parametrize("shape", [None, 1.0])
def test_default_ignores_targets_and_gaps(shape):
    clean = sea(shape, 0.2)
    spoilt = np.r_[clean, np.geomspace(300, 1e9, 200), np.zeros(100_000)]
    assert clutter.fit(spoilt).threshold(1e-6) == pytest.approx(clutter.fit(clean).threshold(1e-6), rel=0.05)


@pytest.mark.parametrize("fit", FITS)
def test_fits_are_free_of_scale_and_leave_the_input_alone(fit):
    intensity = sea(1.0, 0.3, size=5000).reshape(50, 100)
    intensity.flags.writeable = False
    expected = fit(intensity).threshold(1e-4)
    for scale in (1e-30, 1e30):
        scaled = (intensity * scale).astype(np.float32)
        assert fit(scaled).threshold(1e-4) / scale == pytest.approx(expected, rel=0.01)


@settings(max_examples=12)
@given(
    size=st.integers(8, 300),
    shape=st.floats(0.02, 50),
    levels=st.sampled_from([0, 4]),
    seed=st.integers(0, 99),
)
def test_fits_give_a_threshold_on_any_small_sample(size, shape, levels, seed):
    intensity = sea(shape, size=size, seed=seed)
    if levels:
        intensity = np.r_[np.ceil(levels * intensity), 1, 2]
    # The mean of a lognormal law of over 160 dB rms is more than a float can hold.
    too_wide = np.log(intensity[intensity > 0]).var() / 2 > math.log(np.finfo(float).max)
    for fit in FITS:
        if too_wide and fit is clutter.fit_log_normal:
            with pytest.raises(InputError, match="too wide"):
                fit(intensity)
        else:
            assert 0 < fit(intensity).threshold(1e-6) < math.inf


@pytest.mark.parametrize("name", ipix.SERIES)
def test_default_holds_the_rate_on_measured_seas(data_dir, name):
    intensity = ipix.intensity(data_dir, name)
    model = clutter.fit(intensity)
    for pfa in (1e-2, 1e-3, 3e-4):
        assert 0.5 < clutter.false_alarm_ratio(intensity, model, pfa=pfa) < 2


def test_scores_by_hand():
    intensity, model = np.arange(1.0, 102.0), clutter.Exponential(mean=80.5 / math.log(10))
    assert clutter.false_alarm_ratio(intensity, model, pfa=0.1) == pytest.approx(21 / 101 / 0.1)
    assert clutter.threshold_error(intensity, model, pfa=0.1) == pytest.approx(91 - 80.5)
    with pytest.raises(InputError, match="10000 values"):
        clutter.threshold_error(intensity, model)


@pytest.mark.parametrize(
    ("intensity", "message"),
    [
        (np.ones(20, complex), "abs"),
        (np.linspace(-20, 5, 20), "decibels"),
        (np.r_[np.arange(20), np.nan], "finite"),
        (np.zeros(100), "above zero"),
        ([], "at least 8"),
        (np.ones(100), "vary"),
    ],
)
def test_bad_intensities_are_named(intensity, message):
    for fit in FITS:
        with pytest.raises(InputError, match=message):
            fit(intensity)


def test_figure_draws_data_and_models_on_one_scale():
    from matplotlib.figure import Figure

    intensity = 1e-9 * sea(size=20_000)
    ax = clutter_fit(intensity, pfa=1e-3, ax=Figure().subplots())
    data, curve = (line.get_xydata() for line in ax.lines[:2])
    bulk = data[(data[:, 1] > 0.01) & (data[:, 1] < 0.5)]
    np.testing.assert_allclose(np.interp(bulk[:, 0], *curve.T), bulk[:, 1], rtol=0.2)
    assert ax.get_yscale() == "log"
    with pytest.raises(InputError, match="tail and threshold"):
        clutter_fit(intensity, "K")
