import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import filters
from sarmti.core import InputError

MODEL = filters.ConstantVelocity(noise_density=0.5, axes=2)


def filtered_runs(runs, *, process_scale=1.0, noise_scale=1.0, is_complex=False, gaps=0.0):
    rng = np.random.default_rng(0)

    def normal(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2) if is_complex else rng.normal(size=shape)

    transition, process_noise = MODEL.transition(1.0), MODEL.process_noise(1.0)
    states = [normal(runs, 4)]
    for _ in range(100):
        states.append(states[-1] @ transition.T + normal(runs, 4) @ np.linalg.cholesky(process_noise).T)
    truth = np.stack(states[1:], axis=1)
    measurements = truth @ MODEL.observation.T + normal(runs, 100, 2)
    measurements[rng.random(measurements.shape) < gaps] = np.nan
    return truth, filters.kalman_filter(
        measurements,
        filters.Estimate(mean=np.zeros(4), covariance=np.eye(4)),
        transition=transition,
        process_noise=process_scale * process_noise,
        observation=MODEL.observation,
        measurement_noise=noise_scale * np.eye(2),
    )


def outcomes(truth, filtered):
    tests = (filters.nis_test, filters.innovation_bound_test, filters.whiteness_test)
    return [filters.nees_test(filtered, truth), *(test(filtered) for test in tests)]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("gaps", [0.0, 0.3])
def test_a_matched_filter_is_consistent(is_complex, gaps):
    truth, filtered = filtered_runs(50, is_complex=is_complex, gaps=gaps)
    nees, nis, bound, whiteness = outcomes(truth, filtered)
    assert min(test.p_value for test in (nees, nis, bound, whiteness)) > 0.005
    assert min(nees.fraction_inside, nis.fraction_inside) > 0.88
    assert bound.fraction_inside == pytest.approx(0.95, abs=0.01)
    assert filters.nees_test(filters.rts_smooth(filtered), truth).passed


def test_a_filter_that_trusts_its_model_too_much_fails_all():
    assert not any(test.passed for test in outcomes(*filtered_runs(50, process_scale=0.1)))


def test_a_filter_that_overstates_all_noise_is_white_but_inconsistent():
    nees, nis, _, whiteness = outcomes(*filtered_runs(50, process_scale=2.0, noise_scale=2.0))
    assert not nees.passed
    assert not nis.passed
    assert whiteness.p_value > 0.005


def test_nis_bounds_are_those_of_the_thesis():
    nis = filters.nis_test(filtered_runs(1)[1])
    assert (round(nis.lower[0], 2), round(nis.upper[0], 2)) == (0.05, 7.38)


def test_too_many_lags_are_refused():
    with pytest.raises(InputError, match="too few innovations"):
        filters.whiteness_test(filtered_runs(1)[1], lags=100)


@given(
    st.floats(0, 10),
    st.floats(0, 10),
    st.sampled_from([filters.ConstantVelocity, filters.ConstantAcceleration]),
)
def test_two_steps_of_a_motion_model_make_one(first, second, kind):
    model = kind(noise_density=0.7, axes=2)
    transition, noise = (
        matrices([first, second, first + second]) for matrices in (model.transition, model.process_noise)
    )
    np.testing.assert_allclose(transition[1] @ transition[0], transition[2], atol=1e-9)
    np.testing.assert_allclose(transition[1] @ noise[0] @ transition[1].T + noise[1], noise[2], atol=1e-9)


def test_the_thesis_model_advances_a_parabola():
    model = filters.DecoupledRangeDoppler()
    assert isinstance(model, filters.MotionModel)
    state = model.transition(2.0) @ [100.0, -10.0, 5000.0, 3.0, 1.0]
    np.testing.assert_allclose(model.observation @ state, [80.0, 5008.0])
    np.testing.assert_allclose(model.process_noise(2.0), 0.01 * np.eye(5))
