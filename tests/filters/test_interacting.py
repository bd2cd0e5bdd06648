import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from sarmti import InputError, filters
from sarmti.filters import ConstantVelocity, CoordinatedTurn, Estimate

STRAIGHT = ConstantVelocity(noise_density=0.002, axes=2)
TURN = CoordinatedTurn(noise_density=0.002, turn_noise_density=1e-4)
SWITCHING = np.array([[0.97, 0.03], [0.08, 0.92]])


@given(rate=st.floats(-0.5, 0.5), interval=st.floats(0, 20), course=st.floats(0, 7))
def test_a_turn_follows_its_differential_equation_and_has_the_derivative_that_it_states(
    rate, interval, course
):
    state = np.array([30.0, 9 * np.sin(course), -20.0, 9 * np.cos(course), rate])
    advanced, jacobian = TURN.advance(state, interval)
    path = solve_ivp(lambda _, s: [s[1], s[4] * s[3], s[3], -s[4] * s[1], 0], (0, interval), state, rtol=1e-8)
    np.testing.assert_allclose(advanced, path.y[:, -1], atol=1e-3)
    later, earlier = (TURN.advance(state + sign * 1e-6 * np.eye(5), interval)[0] for sign in (1, -1))
    np.testing.assert_allclose(jacobian, (later - earlier).T / 2e-6, atol=1e-5)


def test_the_imm_agrees_with_filterpy():
    peer = pytest.importorskip("filterpy.kalman")
    rng, models = np.random.default_rng(0), [STRAIGHT, ConstantVelocity(noise_density=3.0, axes=2)]
    measurements = np.cumsum(np.cumsum(rng.normal(0, 1, (40, 2)) * (np.arange(40) > 20)[:, None], 0), 0)
    measurements += rng.normal(0, 1, (40, 2))
    bank = [peer.KalmanFilter(4, 2) for _ in models]
    for one, model in zip(bank, models, strict=True):
        one.F, one.Q, one.H, one.P = (
            model.transition(0.7),
            model.process_noise(0.7),
            model.observation,
            9 * one.P,
        )
    theirs = peer.IMMEstimator(bank, np.array([0.8, 0.2]), SWITCHING)
    ours = filters.imm_filter(
        measurements,
        Estimate(mean=np.zeros(4), covariance=9 * np.eye(4)),
        models=models,
        interval=0.7,
        switching=SWITCHING,
        observation=STRAIGHT.observation,
        measurement_noise=np.eye(2),
        probabilities=[0.8, 0.2],
    )
    for step, measurement in enumerate(measurements):
        theirs.predict()
        theirs.update(measurement)
        np.testing.assert_allclose(ours.mean[step], theirs.x.ravel(), atol=1e-9)
        np.testing.assert_allclose(ours.covariance[step], theirs.P, atol=1e-9)
        np.testing.assert_allclose(ours.probabilities[step], theirs.mu, atol=1e-9)


def range_and_bearing(state, step):
    east, north = state[..., 0], state[..., 2]
    reach, zero = np.hypot(east, north), np.zeros_like(east)
    rows = [
        [east / reach, zero, north / reach, zero, zero],
        [north / reach**2, zero, -east / reach**2, zero, zero],
    ]
    return np.stack([reach, np.arctan2(east, north)], -1), np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def test_a_turn_is_followed_through_the_bearing_that_wraps():
    """A ship passes due south of the radar, and turns at 3 degrees a second from step 40 to step 70."""
    rng, state, truth = np.random.default_rng(1), np.array([-250.0, 8, -900, 0, 0]), []
    for step in range(100):
        state[4] = np.radians(3) * (40 <= step < 70)
        truth.append((state := TURN.advance(state, 1.0)[0]).copy())
    truth, deviation = np.array(truth), np.array([3.0, 0.004])
    seen = range_and_bearing(truth, 0)[0] + deviation * rng.normal(size=(30, 100, 2))
    seen[:, 10:13] = np.nan

    def run(models, switching, **options):
        start = Estimate(mean=[-250, 7, -900, 1, 0], covariance=np.diag([100, 4, 100, 4, 1e-4]))
        sensor = {"observation": range_and_bearing, "measurement_noise": np.diag(deviation**2)}
        found = filters.imm_filter(
            seen, start, models=models, interval=1, switching=switching, **sensor, **options
        )
        return found, np.sqrt(np.mean((found.mean - truth)[:, 20:, [0, 2]] ** 2))

    both, error = run([STRAIGHT, TURN], SWITCHING, angles=[1])
    assert error < 2.5 < run([STRAIGHT], [[1]], angles=[1])[1] / 5
    assert run([STRAIGHT, TURN], SWITCHING)[1] > 3 * error
    assert both.probabilities[:, 35, 0].mean() > 0.7
    assert both.probabilities[:, 60, 1].mean() > 0.5
    assert np.degrees(np.mean(both.mean[:, 65, 4] / both.probabilities[:, 65, 1])) == pytest.approx(
        3, abs=0.5
    )
    assert np.mean(abs(both.mean - truth)[..., :4] < 2 * both.deviation[..., :4]) > 0.9
    assert len(both.table()["probability_1"]) == 3000


def test_one_model_gives_the_extended_kalman_filter():
    seen = np.random.default_rng(2).normal([500, np.pi], [1, 0.01], (12, 2))
    start = Estimate(mean=[0, 1, -500, 0, 0.01], covariance=np.eye(5))
    sensor = {"observation": range_and_bearing, "measurement_noise": np.diag([1, 1e-4]), "angles": [1]}
    mixture = filters.imm_filter(seen, start, models=[TURN], interval=0.5, switching=[[1]], **sensor)
    single = filters.extended_kalman_filter(
        seen,
        start,
        transition=lambda s, _: TURN.advance(s, 0.5),
        process_noise=TURN.process_noise(0.5),
        **sensor,
    )
    np.testing.assert_allclose(mixture.mean, single.mean, atol=1e-9)
    np.testing.assert_allclose(mixture.log_likelihood, single.log_likelihood)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"switching": [[0.9, 0.2], [0.1, 0.8]]}, "switching must have rows of 2 probabilities"),
        ({"probabilities": [1.0]}, "probabilities must have rows of 2"),
        ({"interval": [1.0, 2.0]}, "interval"),
        ({"angles": [2]}, "angles must be numbers of real components, under 2"),
        ({"initial": Estimate(mean=np.zeros(4), covariance=np.eye(4))}, "the 5 states of CoordinatedTurn"),
    ],
)
def test_bad_input_is_named(change, cause):
    usual = {
        "initial": Estimate(mean=np.zeros(5), covariance=np.eye(5)),
        "models": [STRAIGHT, TURN],
        "interval": 1.0,
        "switching": SWITCHING,
        "observation": TURN.observation,
        "measurement_noise": np.eye(2),
    }
    with pytest.raises(InputError, match=cause):
        filters.imm_filter(np.zeros((3, 2)), **usual | change)
