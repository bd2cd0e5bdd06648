"""How the time of TV-ARMA and of the default grows with length, and TV-ARMA against a plain numpy loop."""

import time

import numpy as np

from sarmti import timefreq
from sarmti.core import Table, wrap
from tests.benchmarks.harness import compare
from tests.timefreq.signals import noisy, plain_arma

METHODS = {
    "TV-ARMA": lambda x: timefreq.tv_arma(x, sample_rate=1.0, order=(2, 2)).frequency(),
    "default": lambda x: timefreq.instantaneous_frequency(x, sample_rate=1.0),
}


def swaying(length):
    frequency = 0.1 + 0.15 * np.sin(2 * np.pi * np.arange(length) / 700)
    return noisy(frequency, 10, np.random.default_rng(1)), frequency


def growth():
    rows = []
    for name, method in METHODS.items():
        method(swaying(1000)[0])
        for length in (10**4, 10**5, 10**6):
            signal, frequency = swaying(length)
            start = time.process_time()
            error = wrap(method(signal) - frequency, 1.0)
            seconds = time.process_time() - start
            assert np.isfinite(error).all()
            tenths = 100 * np.sqrt(np.mean(error.reshape(10, -1) ** 2, axis=1))
            rows.append((name, length, 1e6 * seconds / length, tenths[1], tenths[-2]))
    names = ["method", "samples", "cpu_us_a_sample", "rms_percent_early", "rms_percent_late"]
    return Table(dict(zip(names, zip(*rows, strict=True), strict=True)), dict.fromkeys(names[2:], ".2g"))


def batch():
    cells = swaying(32_000)[0].reshape(32, -1)
    cells /= np.sqrt(np.mean(np.abs(cells) ** 2, axis=1, keepdims=True))
    settings = {"order": (2, 2), "process_noise": 1e-3, "measurement_noise": 1.0, "smooth": False}

    def check(ours, theirs):
        np.testing.assert_allclose(ours.ar, theirs[..., :2], atol=1e-7)
        return "the coefficients agree to 1e-7"

    return compare(
        "TV-ARMA(2, 2) of 32 range cells of 1000 pulses",
        "a numpy loop",
        ours=lambda: timefreq.tv_arma(cells, sample_rate=1.0, **settings),
        theirs=lambda: np.array([plain_arma(cell, 2, 2, 1e-3) for cell in cells]),
        check=check,
        repeats=3,
    )


def main():
    print(growth())
    print(batch())


if __name__ == "__main__":
    main()
