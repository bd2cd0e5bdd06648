import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from sarmti import InputError, clutter

MODELS = [
    clutter.Exponential(mean=3.0),
    clutter.ChiSquare(mean=0.2, looks=3.5),
    clutter.KDistribution(mean=7.0, shape=0.8, looks=2),
    clutter.KRayleigh(mean=2.0, shape=0.1, rayleigh_fraction=0.4),
    clutter.TriModal(weights=(0.7, 0.25, 0.05), levels=(0.5, 2.0, 9.0), looks=2),
    clutter.Pareto(mean=2.0, shape=6.0, rayleigh_fraction=0.2, looks=2),
    clutter.LogNormalTexture(mean=3.0, sigma=0.8, rayleigh_fraction=0.1),
    clutter.LogNormal(mean=0.5, sigma=0.9),
    clutter.Weibull(mean=4.0, shape=0.7),
]


@given(shape=st.floats(1.05, 200), exponent=st.floats(-12, -0.5), looks=st.sampled_from([1, 3]))
def test_pareto_is_scipys_beta_prime(shape, exponent, looks):
    model, law = (
        clutter.Pareto(shape=shape, looks=looks),
        stats.betaprime(looks, shape, scale=(shape - 1) / looks),
    )
    level = model.threshold(10**exponent)
    assert law.sf(level) == pytest.approx(10**exponent, rel=1e-6, abs=0)
    assert model.density(level) == pytest.approx(law.pdf(level), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("law", "fit"),
    [
        (stats.lomax(3.0, scale=8.0), clutter.fit_pareto),
        (stats.lognorm(1.2, scale=5.0), clutter.fit_log_normal),
        (stats.weibull_min(0.6, scale=0.1), clutter.fit_weibull),
    ],
)
def test_fits_find_scipys_laws(law, fit):
    intensity = law.rvs(200_000, random_state=1)
    assert fit(intensity).mean == pytest.approx(law.mean(), rel=0.02)
    assert law.sf(fit(intensity).threshold(1e-5)) == pytest.approx(1e-5, rel=0.15)
    assert 0.7 < law.sf(clutter.fit(intensity).threshold(1e-5)) / 1e-5 < 1.4


def test_clipped_clutter_gets_its_own_tail():
    intensity = 30 * np.tanh(clutter.KDistribution(shape=0.3).sample(100_000, rng=1) / 30)
    model = clutter.fit(intensity)
    assert isinstance(model, clutter.EmpiricalTail)
    assert clutter.false_alarm_ratio(intensity, model, pfa=1e-3) == pytest.approx(1, abs=0.2)
    assert model.tail(model.threshold(1e-9)) == pytest.approx(1e-9)


@pytest.mark.parametrize("shape", [0.02, 0.5, 3.0, 40.0])
@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("pfa", [0.3, 1e-4, 1e-12])
def test_k_matches_the_bessel_forms(shape, looks, pfa):
    model = clutter.KDistribution(shape=shape, looks=looks)
    level = model.threshold(pfa)
    z = shape * looks * level
    tail = sum(
        z ** ((shape + n) / 2) * special.kv(shape - n, 2 * z**0.5) / math.factorial(n) for n in range(looks)
    )
    density = (
        z ** ((shape + looks) / 2) * special.kv(shape - looks, 2 * z**0.5) / special.gamma(looks) / level
    )
    assert 2 * tail / special.gamma(shape) == pytest.approx(pfa, rel=1e-8, abs=0)
    assert model.density(level) == pytest.approx(2 * density / special.gamma(shape), rel=1e-7, abs=0)


@pytest.mark.parametrize(("shape", "fraction"), [(0.02, 0.9), (0.3, 0.01), (5.0, 0.5)])
@pytest.mark.parametrize("pfa", [1e-2, 1e-12])
def test_k_rayleigh_matches_adaptive_quadrature(shape, fraction, pfa):
    level = clutter.KRayleigh(shape=shape, rayleigh_fraction=fraction).threshold(pfa)
    scale = (1 - fraction) / shape

    def given_texture(log_chance):
        texture = scale * special.gammainccinv(shape, math.exp(log_chance))
        return math.exp(log_chance - level / (fraction + texture))

    tail = integrate.quad(given_texture, -70, 0, points=[-20, -10, -3], epsabs=0, epsrel=1e-9, limit=200)[0]
    assert tail == pytest.approx(pfa, rel=1e-7, abs=0)


def test_models_without_texture_match_scipy():
    level = np.array([0.0, 0.1, 2.0, 30.0])
    reference = stats.chi2(6, scale=0.5)
    for model in (
        clutter.ChiSquare(mean=3.0, looks=3),
        clutter.KDistribution(mean=3.0, shape=math.inf, looks=3),
        clutter.KRayleigh(mean=3.0, shape=0.5, rayleigh_fraction=1.0, looks=3),
        clutter.TriModal(weights=(0.5, 0.5), levels=(3.0, 3.0), looks=3),
    ):
        np.testing.assert_allclose(model.tail(level), reference.sf(level), rtol=1e-7)
        np.testing.assert_allclose(model.density(level), reference.pdf(level), rtol=1e-7, atol=1e-50)
        assert model.threshold(1e-9) == pytest.approx(reference.isf(1e-9))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_density_tail_threshold_and_samples_agree(model):
    assert isinstance(model, clutter.ClutterModel)
    level = np.geomspace(model.threshold(0.9), model.threshold(1e-3), 401)
    assert integrate.simpson(model.density(level), x=level) == pytest.approx(0.899, rel=1e-6)
    assert model.tail([-1.0, 0.0, 1e300]).tolist() == [1.0, 1.0, 0.0]
    assert model.density(-1.0) == 0
    samples = model.sample((50, 100), rng=3)
    assert samples.shape == (50, 100)
    assert stats.kstest(model.tail(samples.ravel()), "uniform").pvalue > 0.001


@given(
    shape=st.floats(-2.5, 13).map(lambda e: 10**e),
    fraction=st.floats(0, 1),
    looks=st.floats(0.5, 20),
    pfa=st.floats(-14, -0.3).map(lambda e: 10**e),
    mean=st.floats(-30, 30).map(lambda e: 10**e),
)
def test_threshold_inverts_the_tail(shape, fraction, looks, pfa, mean):
    model = clutter.KRayleigh(mean=mean, shape=shape, rayleigh_fraction=fraction, looks=looks)
    assert model.tail(model.threshold(pfa)) == pytest.approx(pfa, rel=1e-7, abs=0)


def test_thresholds_broadcast_over_parameters():
    shapes, fractions = np.array([[0.02], [1.0], [np.inf]]), np.linspace(0, 1, 300)
    table = clutter.k_rayleigh_threshold(1e-6, shape=shapes, rayleigh_fraction=fractions)
    assert table.shape == (3, 300)
    np.testing.assert_allclose(table[2], math.log(1e6))
    np.testing.assert_allclose(
        clutter.k_rayleigh_tail(table, shape=shapes, rayleigh_fraction=fractions), 1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: clutter.Exponential(mean=0), "mean"),
        (lambda: clutter.KDistribution(shape=-1), "shape"),
        (lambda: clutter.KRayleigh(shape=1, rayleigh_fraction=1.2), "rayleigh_fraction"),
        (lambda: clutter.TriModal(weights=(0.5, 0.4), levels=(1, 2)), "sum to 1"),
        (lambda: clutter.Exponential().threshold(1.0), "pfa"),
        (lambda: clutter.Exponential().tail([np.nan]), "finite"),
        (lambda: clutter.Exponential().sample(-1), "size"),
        (lambda: clutter.k_rayleigh_threshold([0.1, 0], shape=1), "pfa"),
        (lambda: clutter.k_rayleigh_tail([1, 2], shape=[1, 2, 3]), "broadcast"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
