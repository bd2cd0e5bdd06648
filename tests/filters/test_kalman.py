import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from sarmti import filters
from sarmti.core import InputError
from sarmti.filters import ConstantVelocity, Estimate, kalman_filter, rts_smooth


def random_problem(rng, n, m, steps, is_complex=False, gaps=0.0):
    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    def covariance(*shape):
        root = normal(*shape, shape[-1])
        return root @ root.mT.conj() + 0.1 * np.eye(shape[-1])

    measurements = np.where(rng.random((steps, m)) < gaps, np.nan, normal(steps, m))
    model = {
        "transition": normal(steps, n, n) / np.sqrt(2 * n),
        "process_noise": covariance(steps, n),
        "observation": normal(steps, m, n),
        "measurement_noise": covariance(steps, m),
        "control": normal(steps, n),
    }
    return measurements, Estimate(mean=normal(n), covariance=covariance(n)), model


def condition_jointly(measurements, initial, model):
    """The Gaussian of all states at once, conditioned on all measurements: no recursion over estimates."""
    steps, n = model["control"].shape
    rows = [np.eye(n, n * (steps + 1))]
    for step in range(steps):
        rows.append(model["transition"][step] @ rows[-1] + np.eye(n, n * (steps + 1), n * (step + 1)))
    spread = np.vstack(rows[1:])
    mean = spread @ np.concatenate([initial.mean, *model["control"]])
    covariance = spread @ block_diag(initial.covariance, *model["process_noise"]) @ spread.conj().T
    seen = ~np.isnan(measurements.ravel())
    observe = block_diag(*model["observation"])[seen]
    total = observe @ covariance @ observe.conj().T + block_diag(*model["measurement_noise"])[seen][:, seen]
    gain = covariance @ observe.conj().T @ np.linalg.inv(total)
    residual = measurements.ravel()[seen] - observe @ mean
    covariance = (covariance - gain @ observe @ covariance).reshape(steps, n, steps, n)
    return (mean + gain @ residual).reshape(steps, n), np.einsum("sisj->sij", covariance), residual, total


@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 4), st.booleans(), st.sampled_from([0, 0.4]))
def test_filter_and_smoother_equal_joint_conditioning(seed, n, m, is_complex, gaps):
    measurements, initial, model = random_problem(np.random.default_rng(seed), n, m, 6, is_complex, gaps)
    mean, covariance, *_ = condition_jointly(measurements, initial, model)
    filtered = kalman_filter(measurements, initial, **model)
    smoothed = rts_smooth(filtered)
    np.testing.assert_allclose(filtered.mean[-1], mean[-1], atol=1e-8)
    np.testing.assert_allclose(smoothed.mean, mean, atol=1e-8)
    np.testing.assert_allclose(smoothed.covariance, covariance, atol=1e-8)
    assert np.array_equal(filtered.covariance, filtered.covariance.mT.conj())


@pytest.mark.parametrize("is_complex", [False, True])
def test_log_likelihood_is_the_joint_density(is_complex):
    measurements, initial, model = random_problem(np.random.default_rng(1), 3, 2, 8, is_complex, gaps=0.3)
    *_, residual, total = condition_jointly(measurements, initial, model)
    if is_complex:
        residual = np.concatenate([residual.real, residual.imag])
        total = np.block([[total.real, -total.imag], [total.imag, total.real]]) / 2
    expected = multivariate_normal(cov=total).logpdf(residual)
    assert kalman_filter(measurements, initial, **model).log_likelihood.sum() == pytest.approx(expected)


def test_single_steps_equal_the_sequence():
    measurements, estimate, model = random_problem(np.random.default_rng(2), 3, 2, 5, gaps=0.3)
    filtered = kalman_filter(measurements, estimate, **model)
    for step, measurement in enumerate(measurements):
        now = {name: matrices[step] for name, matrices in model.items()}
        sensor = {name: now.pop(name) for name in ("observation", "measurement_noise")}
        estimate = filters.update(filters.predict(estimate, **now), measurement, **sensor)
        np.testing.assert_allclose(estimate.mean, filtered.mean[step])
        assert estimate.nis == pytest.approx(filtered.nis[step])


def test_leading_axes_broadcast():
    rng = np.random.default_rng(3)
    _, initial, model = random_problem(rng, 3, 2, 5)
    measurements, scales = rng.normal(size=(4, 1, 5, 2)), np.array([1.0, 2.0, 3.0])
    batch = model | {"process_noise": scales[:, None, None, None] * np.eye(3)}
    together = rts_smooth(kalman_filter(measurements, initial, **batch))
    alone = rts_smooth(
        kalman_filter(measurements[2, 0], initial, **(model | {"process_noise": 2 * np.eye(3)}))
    )
    assert together.covariance.shape == (4, 3, 5, 3, 3)
    np.testing.assert_allclose(together.mean[2, 1], alone.mean)
    assert len(together.table()) == 60


def test_covariance_stays_positive_when_the_prior_dwarfs_the_noise():
    updated = filters.update(
        Estimate(mean=0.0, covariance=1e12), 1.0, observation=1.0, measurement_noise=1e-9
    )
    assert updated.covariance.item() == pytest.approx(1e-9, rel=1e-3)


def test_smoother_takes_states_that_are_known_exactly():
    model = ConstantVelocity(noise_density=0.0)
    filtered = kalman_filter(
        [1.5, 1.5, 3.5, 3.5],
        Estimate(mean=[0.0, 1.0], covariance=np.diag([1e8, 0.0])),
        transition=model.transition(1.0),
        process_noise=model.process_noise(1.0),
        observation=model.observation,
        measurement_noise=1.0,
    )
    np.testing.assert_allclose(rts_smooth(filtered).mean, [[1, 1], [2, 1], [3, 1], [4, 1]], atol=1e-6)


def test_steady_state_of_a_random_walk_is_the_golden_ratio():
    steady = filters.steady_state(transition=1.0, process_noise=1.0, observation=1.0, measurement_noise=1.0)
    assert steady.predicted_covariance.item() == pytest.approx((1 + np.sqrt(5)) / 2)
    assert steady.gain.item() == pytest.approx((np.sqrt(5) - 1) / 2)


def test_complex_filter_settles_to_its_steady_state():
    _, initial, model = random_problem(np.random.default_rng(4), 3, 2, 1, is_complex=True)
    model = {name: matrices[0] for name, matrices in model.items() if name != "control"}
    filtered, steady = kalman_filter(np.ones((200, 2)), initial, **model), filters.steady_state(**model)
    np.testing.assert_allclose(filtered.covariance[-1], steady.covariance, atol=1e-9)
    correction = filtered.mean[-1] - filtered.predicted_mean[-1]
    np.testing.assert_allclose(steady.gain @ filtered.innovation[-1], correction, atol=1e-9)


def test_extended_filter_of_a_linear_model_is_the_linear_filter():
    rng = np.random.default_rng(5)
    _, initial, model = random_problem(rng, 3, 2, 6)
    measurements = rng.normal(size=(4, 6, 2))
    expected = rts_smooth(kalman_filter(measurements, initial, **model))
    matrices, control = model["transition"], model.pop("control")
    model["transition"] = lambda state, step: (state @ matrices[step].T + control[step], matrices[step])
    smoothed = rts_smooth(filters.extended_kalman_filter(measurements, initial, **model))
    np.testing.assert_allclose(smoothed.mean, expected.mean)
    np.testing.assert_allclose(smoothed.covariance, expected.covariance)


def test_extended_filter_locates_a_point_from_ranges():
    beacons, point = np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]]), np.array([40.0, 70.0])

    def ranges(state, step):
        distance = np.linalg.norm(state - beacons, axis=1)
        return distance, (state - beacons) / distance[:, None]

    filtered = filters.extended_kalman_filter(
        np.tile(ranges(point, 0)[0], (30, 1)),
        Estimate(mean=[50.0, 50.0], covariance=400 * np.eye(2)),
        transition=np.eye(2),
        process_noise=0.1 * np.eye(2),
        observation=ranges,
        measurement_noise=np.eye(3),
    )
    np.testing.assert_allclose(filtered.mean[-1], point, atol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": np.eye(2)}, r"transition must have shape \(..., 3, 3\)"),
        ({"transition": np.ones((4, 3, 3))}, r"broadcast together.*transition \(4,\)"),
        ({"transition": np.full((3, 3), np.nan)}, "transition must be finite"),
        ({"transition": 1e200 * np.eye(3)}, "overflowed"),
        ({"process_noise": -np.eye(3)}, "process_noise must be a covariance"),
        ({"process_noise": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"measurement_noise": [[1, 2], [2, 1]]}, "correlation above 1"),
        ({"observation": np.zeros((2, 3)), "measurement_noise": np.zeros((2, 2))}, "not positive definite"),
        ({"control": np.ones(2)}, "control must have shape"),
    ],
)
def test_bad_matrices_are_named(change, message):
    measurements, initial, model = random_problem(np.random.default_rng(6), 3, 2, 5)
    with pytest.raises(InputError, match=message):
        kalman_filter(measurements, initial, **(model | change))
