from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarmti
from sarmti import InputError, navigation
from sarmti.imaging import backproject
from sarmti.navigation import PhaseGradientSettings, SceneGeometry, measure_range_rate, range_rate
from sarmti.simulation import simulate_navigation
from tests.navigation.flights import closed_form, navigate, score

GEOMETRY = SceneGeometry(
    closest_range=np.hypot(2000, 1000), closest_position=1400.0, look_angle=np.arctan2(2000, 1000)
)
STATES = st.tuples(st.floats(0, 2800), st.floats(-50, 50), st.floats(50, 150), *[st.floats(-5, 5)] * 3).map(
    np.array
)


@pytest.fixture(scope="module")
def quiet():
    return simulate_navigation(snr_db=None, rng=1)


@pytest.fixture(scope="module")
def short():
    return simulate_navigation(snr_db=None, duration=3.0, rng=1)


@pytest.mark.parametrize("model", ["exact", "approximate", "cartesian"])
@given(STATES)
def test_jacobian_agrees_with_finite_differences(model, state):
    steps = 1e-3 * np.eye(6)
    ahead, behind = (range_rate(state + sign * steps, GEOMETRY, model=model)[0] for sign in (1, -1))
    assert range_rate(state, GEOMETRY, model=model)[1] == pytest.approx((ahead - behind) / 2e-3, abs=1e-8)


@given(STATES)
def test_models_are_the_rates_of_their_ranges(state):
    def ranges(time):
        x, y = state[:2] + time * state[2:4]
        nominal = np.hypot(GEOMETRY.closest_range, 1400 - x)
        cosine_rule = np.sqrt(nominal**2 + y**2 - 2 * nominal * np.sin(GEOMETRY.look_angle) * y)
        return np.array([cosine_rule, np.linalg.norm([1400 - x, 2000 - y, 1000])])

    rates = [range_rate(state, GEOMETRY, model=model)[0] for model in ("exact", "cartesian")]
    assert rates == pytest.approx((ranges(1e-3) - ranges(-1e-3)) / 2e-3, abs=1e-6)


def test_subimage_kernel_follows_the_exact_rate_where_the_approximation_departs(quiet):
    travel = quiet.truth.positions - quiet.truth.positions[0]
    states = np.column_stack([travel[:, :2], quiet.truth.velocities[:, :2], np.zeros((len(travel), 2))])[1:]
    measured = measure_range_rate(quiet.echoes, quiet.grid)[1:]
    exact, approximate = (range_rate(states, GEOMETRY, model=m)[0] for m in ("exact", "approximate"))
    assert np.sqrt(np.mean((measured - exact) ** 2)) < 0.15
    assert np.abs(measured - exact).max() < 1.5
    assert np.abs(measured - approximate)[[0, -1]].min() > 8
    assert np.abs(measured - approximate)[1300:1500].mean() < 0.15


@pytest.mark.parametrize("kernel", ["subimage", "shear"])
def test_kernels_measure_the_flown_rate_of_closed_form_echoes(kernel):
    flight = closed_form(1, reflectors=[[0, 0]], duration=2.0, size=4.0, snr_db=90, oversampling=3)
    truth = flight.truth
    rate = np.vecdot(truth.positions, truth.velocities) / np.linalg.norm(truth.positions, axis=1)
    assert measure_range_rate(flight.echoes, flight.grid, kernel=kernel)[1:] == pytest.approx(
        rate[1:], abs=0.04
    )


def test_published_filter_lowers_the_error_image_sevenfold(quiet):
    powers = score(quiet, navigate(quiet, navigation.navigate_by_phase_gradient), unshift=False)
    assert powers.inertial > 7 * powers.error


def test_inertial_baseline_drifts_as_its_bias_says():
    flight = closed_form(2, reflectors=[[0, 0]], duration=10.0, size=20.0, bias=(0.02, -0.01), noise=0.0)
    result = navigate(flight, navigation.navigate_inertially)
    drift = (result.trajectory.positions - flight.truth.positions)[-1]
    assert drift == pytest.approx([1.0, -0.5, 0.0], abs=0.01)
    assert not result.radar_aided


def online(flight, **options):
    return navigation.OnlineNavigator(
        flight.echoes.radar,
        flight.grid,
        near_range=flight.echoes.near_range,
        range_spacing=flight.echoes.range_spacing,
        initial_position=flight.truth.positions[0],
        initial_velocity=flight.initial_velocity,
        planned_velocity=flight.echoes.trajectory.velocities[0],
        accelerometer_noise=0.06,
        **options,
    )


@pytest.mark.parametrize("kernel", ["subimage", "shear"])
def test_online_navigator_gives_the_batch_result_across_lost_pulses(short, kernel):
    samples = short.echoes.samples.copy()
    samples[:, 100:120] = 0
    flight, settings = (
        replace(short, echoes=replace(short.echoes, samples=samples)),
        PhaseGradientSettings(kernel=kernel),
    )
    navigator, batch = (
        online(flight, settings=settings),
        navigate(flight, navigation.navigate_by_phase_gradient, settings=settings),
    )
    inputs = zip(flight.truth.times, samples[0], flight.accelerations, strict=True)
    states = np.array([navigator.step(*each).mean for each in inputs])
    assert states[:, :4] == pytest.approx(batch.estimate.mean, abs=2e-3)
    assert navigation.error_image_power(navigator.image, batch.image) < 1e-4 * batch.image.intensity.mean()


def test_online_navigator_refuses_bad_steps_and_goes_on(short):
    navigator, pulses = online(short), short.echoes.samples[0]
    navigator.step(0.0, pulses[0], (0, 0))
    for inputs, cause in [
        ((0.0, pulses[1], (0, 0)), "time must increase"),
        ((0.01, pulses[1, :9], (0, 0)), "pulse must have shape"),
        ((0.01, pulses[1], (np.nan, 0)), "acceleration must be finite"),
    ]:
        with pytest.raises(InputError, match=cause):
            navigator.step(*inputs)
    assert navigator.step(0.01, pulses[1], (0, 0)).mean[:2] == pytest.approx(
        short.truth.positions[1, :2], abs=1e-3
    )


def test_error_image_power_is_the_mean_squared_difference(short):
    image = backproject(short.true_echoes, short.grid)
    opposite = replace(image, values=-image.values)
    assert navigation.error_image_power(opposite, image) == pytest.approx(4 * image.intensity.mean())
    with pytest.raises(InputError, match="same grid"):
        navigation.error_image(backproject(short.echoes, sarmti.Grid.centred(10.0, 1.0)), image)
    with pytest.raises(InputError, match="truth must have the shape"):
        navigation.rmse(np.zeros((3, 5, 2)), np.zeros((4, 2)))
