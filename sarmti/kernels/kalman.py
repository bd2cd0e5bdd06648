"""The arithmetic of the Kalman filter and smoother: steps that work in place, and loops over sequences.

Other kernels call :func:`predict`, :func:`update` and :func:`smooth`. All arrays of one call share one type,
float64 or complex128. With n states and m measurements, `work` is scratch space of shape
``(WORK_PLANES, size, size)``, where ``size = max(n, m)``.
"""

from typing import Any

import numpy as np

from sarmti.kernels.jit import inline, kernel

WORK_PLANES = 5
_ROUNDING = 1e-14


@inline
def predict(mean: Any, covariance: Any, transition: Any, process_noise: Any, work: Any) -> None:
    """Advance `mean` (n,) and `covariance` (n, n) by one step. It leaves F P in ``work[0]``."""
    n = len(mean)
    for i in range(n):
        total = 0.0
        for k in range(n):
            total += transition[i, k] * mean[k]
        work[1, 0, i] = total
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += transition[i, k] * covariance[k, j]
            work[0, i, j] = total
    for i in range(n):
        mean[i] = work[1, 0, i]
        for j in range(i + 1):
            total = process_noise[i, j]
            for k in range(n):
                total += work[0, i, k] * transition[j, k].conjugate()
            _set_hermitian(covariance, i, j, total)


@inline
def innovate(mean: Any, measurement: Any, observation: Any, innovation: Any) -> None:
    """Write the measurement minus its prediction into `innovation` (m,), which may be `measurement`."""
    for i in range(len(innovation)):
        total = measurement[i]
        for k in range(len(mean)):
            total -= observation[i, k] * mean[k]
        innovation[i] = total


@inline
def project(covariance: Any, observation: Any, noise: Any, innovation_covariance: Any, work: Any) -> None:
    """Write H P H' + R into `innovation_covariance` (m, m). It leaves H P in ``work[0]``."""
    n = len(covariance)
    for i in range(len(innovation_covariance)):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += observation[i, k] * covariance[k, j]
            work[0, i, j] = total
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(n):
                total += work[0, i, k] * observation[j, k].conjugate()
            _set_hermitian(innovation_covariance, i, j, total)


@inline
def update(
    mean: Any,
    covariance: Any,
    innovation: Any,
    observation: Any,
    noise: Any,
    innovation_covariance: Any,
    work: Any,
) -> float:
    """Correct `mean` and `covariance` by an `innovation` (m,), of which NaN entries are skipped.

    It writes `innovation_covariance` (m, m), and returns the normalised innovation squared. Where that
    covariance is not positive definite, it returns -1 and leaves the estimate alone.
    """
    n, m = len(mean), len(innovation)
    project(covariance, observation, noise, innovation_covariance, work)
    missing = 0
    for i in range(m):
        seen = innovation[i] == innovation[i]
        missing += not seen
        work[3, i, 0] = work[4, i, 0] = innovation[i] if seen else 0.0
        for j in range(i + 1):
            work[1, i, j] = innovation_covariance[i, j] if seen else 0.0
        for j in range(n):
            work[2, i, j] = work[0, i, j]
    if _factor(work, m) > missing:
        return -1.0
    _solve(work, 2, m, n)  # the conjugate transpose of the gain
    _solve(work, 3, m, 1)
    nis = 0.0
    for k in range(m):
        nis += (work[4, k, 0].conjugate() * work[3, k, 0]).real
        for i in range(n):
            mean[i] += work[2, k, i].conjugate() * work[4, k, 0]
    _joseph(covariance, observation, noise, work, n, m)
    return max(nis, 0.0)


@inline
def smooth(
    mean: Any,
    covariance: Any,
    predicted_mean: Any,
    predicted_covariance: Any,
    later_mean: Any,
    later_covariance: Any,
    work: Any,
) -> None:
    """Turn a filtered `mean` and `covariance` into smoothed ones, given the next step's smoothed estimate.

    Call it right after :func:`predict` has made the prediction, from copies of the two, with the same `work`.
    """
    n = len(mean)
    for i in range(n):
        for j in range(i + 1):
            work[1, i, j] = predicted_covariance[i, j]
    _factor(work, n)
    _solve(work, 0, n, n)  # the conjugate transpose of the smoother's gain
    for i in range(n):
        for j in range(n):
            mean[i] += work[0, j, i].conjugate() * (later_mean[j] - predicted_mean[j])
            total = 0.0
            for k in range(n):
                total += work[0, k, i].conjugate() * (later_covariance[k, j] - predicted_covariance[k, j])
            work[2, i, j] = total
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(n):
                total += work[2, i, k] * work[0, k, j]
            _set_hermitian(covariance, i, j, total)


@inline
def _joseph(covariance: Any, observation: Any, noise: Any, work: Any, n: int, m: int) -> None:
    """(I - K H) P (I - K H)' + K R K', as A - (A H' - K R) K' with A = (I - K H) P: no term is cubic in n."""
    for i in range(n):
        for j in range(n):
            total = covariance[i, j]
            for k in range(m):
                total -= work[2, k, i].conjugate() * work[0, k, j]
            work[1, i, j] = total
        for j in range(m):
            total = 0.0
            for k in range(n):
                total += work[1, i, k] * observation[j, k].conjugate()
            for k in range(m):
                total -= work[2, k, i].conjugate() * noise[k, j]
            work[3, j, i] = total
        for j in range(n):
            total = work[1, i, j]
            for k in range(m):
                total -= work[3, k, i] * work[2, k, j]
            work[1, i, j] = total
        for j in range(i + 1):
            _set_hermitian(covariance, i, j, 0.5 * (work[1, i, j] + work[1, j, i].conjugate()))


@inline
def _factor(work: Any, size: int) -> int:
    """Factor the lower triangle of ``work[1]`` as L D L', and count the pivots that are not positive.

    L replaces it, with 1 / D on the diagonal and L D transposed above. Such a pivot gets 0 for 1 / D, so that
    :func:`_solve` leaves its direction out.
    """
    dropped = 0
    for i in range(size):
        pivot = diagonal = work[1, i, i].real
        for j in range(i):
            total = work[1, i, j]
            for k in range(j):
                total -= work[1, k, i] * work[1, j, k].conjugate()
            work[1, j, i] = total
            work[1, i, j] = total * work[1, j, j].real
            pivot -= (total * work[1, i, j].conjugate()).real
        usable = pivot > _ROUNDING * abs(diagonal)
        work[1, i, i] = 1.0 / pivot if usable else 0.0
        dropped += not usable
    return dropped


@inline
def _solve(work: Any, plane: int, size: int, columns: int) -> None:
    """Multiply ``work[plane]`` from the left by the inverse of what :func:`_factor` has factored."""
    for i in range(size):
        for k in range(i):
            for j in range(columns):
                work[plane, i, j] -= work[1, i, k] * work[plane, k, j]
    for i in range(size - 1, -1, -1):
        for j in range(columns):
            total = work[plane, i, j] * work[1, i, i].real
            for k in range(i + 1, size):
                total -= work[1, k, i].conjugate() * work[plane, k, j]
            work[plane, i, j] = total


@inline
def _set_hermitian(matrix: Any, i: int, j: int, value: Any) -> None:
    matrix[i, j] = value.real if i == j else value
    matrix[j, i] = matrix[i, j].conjugate()


@inline
def _load_vector(vector: Any, stack: Any, run: int, step: int) -> None:
    run, step = min(run, stack.shape[0] - 1), min(step, stack.shape[1] - 1)
    for i in range(len(vector)):
        vector[i] = stack[run, step, i]


@inline
def _load_matrix(matrix: Any, stack: Any, run: int, step: int) -> None:
    run, step = min(run, stack.shape[0] - 1), min(step, stack.shape[1] - 1)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = stack[run, step, i, j]


@inline
def _store(means: Any, covariances: Any, run: int, step: int, mean: Any, covariance: Any) -> None:
    for i in range(len(mean)):
        means[run, step, i] = mean[i]
        for j in range(len(mean)):
            covariances[run, step, i, j] = covariance[i, j]


@kernel
def filter_sequences(first: int, stop: int, states: Any, components: Any, given: Any, results: Any) -> None:
    """Predict and update over every step of the runs from `first` to `stop`.

    All arrays have the leading axes (run, step); in `given` either may have length 1, and is then shared.
    Only the lengths of `states` and `components` matter, which are n and m. Tuples there fix the sizes at
    compile time, which unrolls every loop.
    """
    (
        start_mean,
        start_covariance,
        measurements,
        transitions,
        process_noises,
        controls,
        observations,
        noises,
    ) = given
    means, covariances, predicted_means, innovations, innovation_covariances, nis = results
    n, m, kind = len(states), len(components), means.dtype
    mean, control, innovation = np.empty(n, kind), np.empty(n, kind), np.empty(m, kind)
    covariance, transition = np.empty((n, n), kind), np.empty((n, n), kind)
    process_noise, observation = np.empty((n, n), kind), np.empty((m, n), kind)
    noise, spread = np.empty((m, m), kind), np.empty((m, m), kind)
    work = np.empty((WORK_PLANES, max(n, m), max(n, m)), kind)
    for run in range(first, stop):
        _load_vector(mean, start_mean, run, 0)
        _load_matrix(covariance, start_covariance, run, 0)
        for step in range(means.shape[1]):
            if step < transitions.shape[1]:
                _load_matrix(transition, transitions, run, step)
            if step < process_noises.shape[1]:
                _load_matrix(process_noise, process_noises, run, step)
            if step < observations.shape[1]:
                _load_matrix(observation, observations, run, step)
            if step < noises.shape[1]:
                _load_matrix(noise, noises, run, step)
            _load_vector(control, controls, run, step)
            _load_vector(innovation, measurements, run, step)
            predict(mean, covariance, transition, process_noise, work)
            for i in range(n):
                mean[i] += control[i]
                predicted_means[run, step, i] = mean[i]
            innovate(mean, innovation, observation, innovation)
            nis[run, step] = update(mean, covariance, innovation, observation, noise, spread, work)
            _store(means, covariances, run, step, mean, covariance)
            _store(innovations, innovation_covariances, run, step, innovation, spread)


@kernel
def smooth_sequences(first: int, stop: int, given: Any, means: Any, covariances: Any) -> None:
    """Smooth filtered `means` and `covariances` in place. The axes are those of :func:`filter_sequences`."""
    predicted_means, transitions, process_noises = given
    n, kind = means.shape[2], means.dtype
    mean, covariance = np.empty(n, kind), np.empty((n, n), kind)
    transition, process_noise = np.empty((n, n), kind), np.empty((n, n), kind)
    work = np.empty((WORK_PLANES, n, n), kind)
    for run in range(first, stop):
        for later in range(means.shape[1] - 1, 0, -1):
            step = later - 1
            _load_vector(mean, means, run, step)
            _load_matrix(covariance, covariances, run, step)
            _load_matrix(transition, transitions, run, later)
            _load_matrix(process_noise, process_noises, run, later)
            predict(mean, covariance, transition, process_noise, work)
            _load_vector(mean, predicted_means, run, later)
            smooth(
                means[run, step],
                covariances[run, step],
                mean,
                covariance,
                means[run, later],
                covariances[run, later],
                work,
            )
