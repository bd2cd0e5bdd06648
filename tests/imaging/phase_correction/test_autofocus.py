from dataclasses import replace

import numpy as np
import pytest

from sarmti import Grid, InputError, PhaseHistory
from sarmti.imaging import backproject, sharpness
from sarmti.imaging.phase_correction.correction import autofocus
from sarmti.imaging.phase_correction.estimators import map_drift, maximise_sharpness, phase_gradient
from tests.imaging.gotcha import gotcha, random_error, residual_phase, smooth_error, spoilt
from tests.imaging.scenes import echoes_of, error_db, flight, history_of, noise, scatterers

GRID = Grid(x=np.arange(-16, 16, 0.3), y=np.arange(14, -14, -0.3))


def scene(make=history_of, noise_level=1.0, **path):
    rng = np.random.default_rng(0)
    data = make(*scatterers(12, 24, rng), positions=flight(pulses=128, **path))
    return replace(data, samples=data.samples + noise_level * noise(data.samples.shape, rng))


@pytest.mark.parametrize(
    ("method", "make_error"),
    [
        (maximise_sharpness, smooth_error),
        (maximise_sharpness, random_error),
        (phase_gradient, smooth_error),
        (map_drift, lambda pulses, _: 12 * np.linspace(-1, 1, pulses) ** 2),
    ],
)
def test_each_method_finds_the_error_with_its_sign(method, make_error):
    history, error = scene(bearing=0.6, wobble=1.0), make_error(128, np.random.default_rng(1))
    blurred = spoilt(history, error)
    result = autofocus(blurred, GRID, method=method)
    assert result.converged
    assert residual_phase(result.phase_error, error) < (0.1 if method is maximise_sharpness else 0.2)
    assert sharpness(result.image) > 0.97 * sharpness(backproject(history, GRID))
    assert result.sharpness_gain == pytest.approx(
        sharpness(result.image) / sharpness(backproject(blurred, GRID)), rel=1e-3
    )
    assert error_db(result.image.values, backproject(spoilt(blurred, -result.phase_error), GRID).values) < -60


def test_echoes_are_focused_too():
    echoes, error = scene(echoes_of, 0.1), random_error(128, np.random.default_rng(2))
    assert residual_phase(autofocus(spoilt(echoes, error), GRID).phase_error, error) < 0.1


def test_a_fast_small_error_survives_the_filter_that_removes_noise():
    error = 0.15 * np.sin(2.0 * np.arange(128))
    lone = autofocus(spoilt(history_of((2, 3, 0), positions=flight(pulses=128)), error), GRID)
    assert residual_phase(lone.phase_error, error) < 0.01
    noisy = autofocus(spoilt(scene(noise_level=3.0), error), GRID)
    assert residual_phase(noisy.phase_error, error) < 0.08  # 0.1 without the filter


def test_a_method_that_does_harm_is_overruled():
    history, rng = scene(), np.random.default_rng(3)
    result = autofocus(history, GRID, method=lambda lines: random_error(len(lines), rng), max_iterations=2)
    assert not result.converged
    assert not result.phase_error.any()
    np.testing.assert_array_equal(result.image.values, backproject(history, GRID).values)


def test_the_flank_of_a_bright_point_outside_the_scene_does_not_set_the_focus():
    points, amplitudes = scatterers(8, 10, np.random.default_rng(5))
    history = history_of([*points, (9.7, 3, 0)], [*amplitudes, 60], positions=flight(pulses=128, bearing=0.1))
    error = random_error(128, np.random.default_rng(6))
    result = autofocus(spoilt(history, error), Grid.centred(12.0, 0.3), surroundings=False)
    assert residual_phase(result.phase_error, error) < 0.1


@pytest.mark.parametrize(("make_error", "size", "seed"), [(smooth_error, 50.0, 4), (random_error, 25.6, 27)])
def test_gotcha_comes_back(data_dir, make_error, size, seed):
    history, grid = gotcha(data_dir), Grid.centred(size, 0.2)  # the small one ends just short of a reflector
    result = autofocus(spoilt(history, make_error(469, np.random.default_rng(seed))), grid)
    assert result.converged
    assert sharpness(result.image) > 0.97 * sharpness(backproject(history, grid))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: autofocus(scene()[:3], GRID), "at least 4 pulses"),
        (lambda: autofocus(scene(), GRID, method="pga"), "method must be a function"),
        (lambda: autofocus(replace(scene(), samples=np.zeros((128, 96), complex)), GRID), "zero everywhere"),
        (lambda: map_drift(np.ones((8, 3), complex), order=4), "at least 16 pulses"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_without_corrections_the_result_is_the_sum_of_the_estimates_and_nothing_else():
    blurred, steps = spoilt(scene(), smooth_error(128, np.random.default_rng(1))), []

    def noted(lines):
        steps.append(phase_gradient(lines))
        return steps[-1]

    result = autofocus(blurred, GRID, method=noted, corrections=False)
    np.testing.assert_allclose(result.phase_error, np.sum(steps, axis=0))
    assert result.sharpness_gain > 2


def test_without_corrections_a_harmful_method_shows_its_harm():
    harm = np.random.default_rng(0).uniform(-3, 3, 128)
    result = autofocus(scene(), GRID, method=lambda lines: harm, corrections=False, max_iterations=1)
    assert result.sharpness_gain < 0.2
    assert not result.converged


def test_the_default_method_gives_the_same_through_the_door():
    blurred = spoilt(scene(), smooth_error(128, np.random.default_rng(1)))
    wrapped = autofocus(blurred, GRID, method=lambda lines: maximise_sharpness(lines))
    np.testing.assert_array_equal(wrapped.phase_error, autofocus(blurred, GRID).phase_error)


def test_an_error_that_differs_over_a_wide_scene_is_taken_out():
    rng, along, frequencies = np.random.default_rng(3), np.linspace(-1, 1, 160), np.linspace(3.8e9, 4.2e9, 48)
    true = np.column_stack([0 * along - 5, along, 0 * along + 3])
    points = np.c_[rng.uniform(-3, 3, (8, 2)), np.zeros(8)]
    ranges = np.linalg.norm(true[:, None] - points, axis=-1) - 6
    samples = np.exp(-4j * np.pi / 299792458 * ranges[..., None] * frequencies).sum(axis=1)
    clean = PhaseHistory(samples=samples, frequencies=frequencies, positions=true, reference_range=6.0)
    wrong = replace(clean, positions=true + 0.015 * np.cos(np.outer(along, (4, 6, 7))) * (1, 2, 2))
    grid = Grid.centred(7.0, 0.05)
    result, best = autofocus(wrong, grid), sharpness(backproject(clean, grid))
    assert sharpness(result.image) > 0.9 * best > sharpness(autofocus(wrong, grid, varying=False).image)
    again = backproject(replace(wrong, positions=wrong.positions - result.position_error), grid)
    assert error_db(again.values, result.image.values) < -50
