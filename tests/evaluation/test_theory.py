import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from sarmti import InputError, clutter
from sarmti.detection import CellAveragingCfar, OrderedStatisticCfar
from sarmti.evaluation import cfar_loss_db, detection_probability, required_snr_db


def marcum(threshold, energy, pulses):
    return stats.ncx2.sf(2 * threshold, 2 * pulses, 2 * energy)


@settings(max_examples=40)
@given(
    snr_db=st.floats(-15, 25), exponent=st.floats(-12, -1), pulses=st.sampled_from([1, 2, 3, 10, 64, 2000])
)
def test_closed_forms_in_noise(snr_db, exponent, pulses):
    pfa, snr = 10**exponent, 10 ** (snr_db / 10)
    t, scale = special.gammainccinv(pulses, pfa), 1 + snr / 2
    k = np.arange(pulses + 1)
    expected = {
        0: marcum(t, pulses * snr, pulses),
        2: special.gammaincc(pulses, t / (1 + snr)),
        4: stats.binom.pmf(k, pulses, 1 - 1 / scale) @ special.gammaincc(pulses + k, t / scale),
    }
    if pulses == 1:
        expected |= {1: pfa ** (1 / (1 + snr)), 3: (1 + snr * t / 2 / scale**2) * np.exp(-t / scale)}
    for case, value in expected.items():
        assert detection_probability(snr_db, pfa, pulses, case) == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(("swerling", "order"), [(1, 1), (3, 2)])
@pytest.mark.parametrize(("pulses", "snr_db"), [(2, 12), (10, 8), (300, -3)])
def test_slow_fluctuation_averages_marcums_function(swerling, order, pulses, snr_db):
    t, power = special.gammainccinv(pulses, 1e-6), np.linspace(0, 25, 20_001)
    terms = stats.gamma.pdf(power, order, scale=1 / order) * marcum(
        t, pulses * 10 ** (snr_db / 10) * power, pulses
    )
    expected = integrate.simpson(terms, x=power)
    assert detection_probability(snr_db, 1e-6, pulses, swerling) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("shape", "noise", "pulses", "snr_db"),
    [(0.1, 0, 1, 22), (0.5, 0, 1, 17), (2, 0.2, 8, 8), (30, 0.5, 50, 0)],
)
def test_k_clutter_against_adaptive_quadrature(shape, noise, pulses, snr_db):
    model = clutter.KRayleigh(mean=7, shape=shape, rayleigh_fraction=noise)
    t = pulses * clutter.k_rayleigh_threshold(1e-4, shape=shape, rayleigh_fraction=noise, looks=pulses)
    snr = 10 ** (snr_db / 10)

    def averaged(given_mean):
        def term(share):
            return given_mean(max(noise + (1 - noise) * special.gammainccinv(shape, share) / shape, 1e-4))

        return integrate.quad(term, 0, 1, points=[1e-6, 1e-4, 1e-2], epsabs=1e-8)[0]

    steady = averaged(lambda mean: marcum(t / mean, pulses * snr / mean, pulses))
    fast = averaged(lambda mean: special.gammaincc(pulses, t / (mean + snr)))
    found = [detection_probability(snr_db, 1e-4, pulses, case, clutter=model) for case in (0, 2)]
    assert found == pytest.approx([steady, fast], abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [None, clutter.KDistribution(shape=0.3), clutter.Pareto(shape=3), clutter.LogNormalTexture(sigma=1)],
)
@pytest.mark.parametrize("pulses", [1, 16])
def test_no_target_is_detected_at_the_false_alarm_rate(model, pulses):
    assert detection_probability(-200, 1e-7, pulses, 1, clutter=model) == pytest.approx(1e-7, rel=1e-4)


def test_cfar_against_closed_forms():
    levels = np.array([5.0, 15.0, 25.0])
    gain = 1 + 10 ** (levels / 10)
    for training in (2, 16):
        averaging = CellAveragingCfar(training=training)
        expected = (1 + averaging.factor(1e-6) / training / gain) ** -training
        assert detection_probability(levels, swerling=1, cfar=averaging) == pytest.approx(expected, abs=1e-7)
    ranked, n = OrderedStatisticCfar(training=24, rank=18), np.arange(24, 6, -1)[:, None]
    expected = np.prod(n / (n + ranked.factor(1e-6) / gain), axis=0)
    assert detection_probability(levels, swerling=1, cfar=ranked) == pytest.approx(expected, abs=1e-7)
    with_cfar = (1e6 ** (1 / 16) - 1) / (2 ** (1 / 16) - 1) - 1
    loss = 10 * np.log10(with_cfar / (np.log(1e-6) / np.log(0.5) - 1))
    assert cfar_loss_db(CellAveragingCfar(training=16), swerling=1) == pytest.approx(loss, abs=1e-4)


def test_required_snr_is_the_textbooks_and_inverts_the_probability():
    assert required_snr_db([0.5, 0.9], 1e-6) == pytest.approx([11.24, 13.18], abs=0.01)
    options = {"pulses": 4, "swerling": 3, "clutter": clutter.KDistribution(shape=1)}
    assert detection_probability(required_snr_db(0.8, **options), **options) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"swerling": 5}, "swerling"),
        ({"pulses": 0}, "pulses"),
        ({"pfa": 0.9}, "between pfa"),
        ({"clutter": clutter.Weibull(shape=0.5)}, "KDistribution"),
        ({"cfar": 16}, "CellAveragingCfar"),
        ({"cfar": CellAveragingCfar(), "clutter": clutter.Pareto(shape=3)}, "either"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        required_snr_db(0.5, **options)
