import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError
from sarmti.filters import Estimate, kalman_filter, rts_smooth
from sarmti.simulation import simulate_doppler_case
from sarmti.timefreq import ArmaModel, tv_arma
from tests.timefreq.signals import error_percent, law, noise, noisy, plain_arma


def unit_signal(length, real=False):
    signal = noisy(np.linspace(0.1, 0.3, length), 10, np.random.default_rng(1))
    signal = signal.real if real else signal
    return signal / np.sqrt(np.mean(np.abs(signal) ** 2))


@given(p=st.integers(0, 4), q=st.integers(1, 3), real=st.booleans())
def test_the_kernel_is_the_published_recursion(p, q, real):
    signal = unit_signal(600, real)
    model = tv_arma(
        signal, sample_rate=1, order=(p, q), process_noise=1e-3, measurement_noise=1, smooth=False
    )
    np.testing.assert_allclose(np.hstack([model.ar, model.ma]), plain_arma(signal, p, q, 1e-3), atol=1e-7)


def test_smoothing_in_runs_equals_the_smoother_of_the_whole():
    signal = unit_signal(1300)
    rows = -np.column_stack([np.roll(signal, 1), np.roll(signal, 2)])[:, None]
    filtered = kalman_filter(
        np.where(np.arange(1300) < 2, np.nan, signal),
        Estimate(mean=np.zeros(2), covariance=100 * np.eye(2)),
        transition=np.eye(2),
        process_noise=1e-3 * np.eye(2),
        observation=rows,
        measurement_noise=1.0,
    )
    model = tv_arma(signal, sample_rate=1, order=(2, 0), process_noise=1e-3, measurement_noise=1)
    np.testing.assert_allclose(model.ar, rts_smooth(filtered).mean, atol=1e-9)


def test_a_steady_process_gives_its_orders_coefficients_and_spectrum():
    signal = scipy.signal.lfilter([1, 0.6], [1, -1.2, 0.8], np.random.default_rng(2).normal(0, 3, 6000))
    model = tv_arma(signal, sample_rate=50.0)
    assert model.order == (2, 1)
    assert [*model.ar[3000], *model.ma[3000]] == pytest.approx([-1.2, 0.8, 0.6], abs=0.03)
    assert model.measurement_noise == pytest.approx(9, rel=0.05)
    spectrum = model.spectrum()
    response = scipy.signal.freqz([1, 0.6], [1, -1.2, 0.8], spectrum.frequency[1:-1], fs=50.0)[1]
    np.testing.assert_allclose(spectrum.values[1:-1, 1000], 2 * 9 / 50 * np.abs(response) ** 2, rtol=0.25)


def test_the_process_noise_of_a_wandering_coefficient_is_found():
    rng = np.random.default_rng(3)
    coefficient, signal = np.cumsum(noise((4000, 12), 50, rng), axis=0), noise((4000, 12), 0, rng)
    for n in range(1, 4000):
        signal[n] -= coefficient[n] * signal[n - 1]
    assert tv_arma(signal.T, sample_rate=1.0, order=(1, 0)).process_noise.mean() == pytest.approx(
        1e-5, rel=0.3
    )


@given(p=st.integers(1, 8), q=st.integers(0, 4), seed=st.integers(0, 999))
def test_poles_and_peak_agree_with_numpy_and_a_fine_grid(p, q, seed):
    rng = np.random.default_rng(seed)
    poles, zeros = (rng.uniform(0.2, 0.97, (3, n)) * np.exp(7j * rng.random((3, n))) for n in (p, q))
    ar, ma = (np.array([np.atleast_1d(np.poly(row))[1:] for row in roots]) for roots in (poles, zeros))
    model = ArmaModel(
        ar=ar, ma=ma, residuals=np.zeros(3), measurement_noise=1, process_noise=0, sample_rate=1
    )
    assert np.abs(model.poles()[:, :, None] - poles[:, None]).min(axis=1).max() < 1e-6
    spectrum = model.spectrum(bins=8192)
    rows = np.rint((model.frequency() + 0.5) * 8192).astype(int) % 8192
    assert np.all(spectrum.values[rows, [0, 1, 2]] > 0.97 * spectrum.values.max(axis=0))


@pytest.mark.parametrize(("case", "limit"), [("A", 0.3), ("B", 1.5), ("C", 7.0)])
@pytest.mark.parametrize("method", ["peak", "poles"])
def test_the_published_cases(case, limit, method):
    made = simulate_doppler_case(case, rng=4)
    model = tv_arma(made.signal, sample_rate=made.sample_rate, order=(2, 2), smooth=False)
    assert np.percentile(np.abs(model.frequency(method) - made.frequency)[30:], 95) < limit


def test_smoothing_lowers_the_error():
    frequency = law("sinusoid", rng := np.random.default_rng(5))
    signal = noisy(frequency, 10, rng)
    models = (tv_arma(signal, sample_rate=1, order=(2, 2), smooth=smooth) for smooth in (False, True))
    filtered, smoothed = (error_percent(model.frequency(), frequency) for model in models)
    assert smoothed < 0.7 * filtered


def test_a_batch_equals_its_series_one_by_one():
    rng = np.random.default_rng(6)
    cells = np.array([noisy(law("chirp", rng, 300), 10, rng) * 10.0**k for k in range(6)]).reshape(2, 3, 300)
    cells[0, 0] = 0
    batch, alone = (tv_arma(signal, sample_rate=1, order=(2, 1)) for signal in (cells, cells[1, 2]))
    np.testing.assert_allclose(batch.frequency()[1, 2], alone.frequency(), atol=1e-7)
    np.testing.assert_allclose(batch[1, 2].spectrum().values, alone.spectrum().values, rtol=1e-7)
    assert not batch.ar[0, 0].any()
    with pytest.raises(InputError, match="index the model"):
        batch.spectrum()


@pytest.mark.parametrize("order", [None, (2, 2)])
def test_constants_clean_tones_and_dropouts_are_handled(order):
    tone = np.exp(2j * np.pi * 0.2 * np.arange(700))
    for signal, frequency in [(np.ones(700), 0), (tone, 0.2), (tone * (np.arange(700) // 100 != 3), 0.2)]:
        np.testing.assert_allclose(
            tv_arma(signal, sample_rate=1, order=order).frequency(), frequency, atol=1e-3
        )


@pytest.mark.parametrize(
    ("signal", "order", "message"),
    [
        (np.zeros(50), None, "zero everywhere"),
        (np.ones(6), (2, 2), "at least 7 samples"),
        (np.eye(1, 50, 9), (2, 2), "3 samples in a row"),
        (np.ones(50), 2, "a pair"),
        (np.ones(50), (0, 0), "at least one coefficient"),
    ],
)
def test_bad_input_is_refused(signal, order, message):
    with pytest.raises(InputError, match=message):
        tv_arma(signal, sample_rate=1.0, order=order)
