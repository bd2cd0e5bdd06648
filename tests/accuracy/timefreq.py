"""Frequency error and run time against SNR, the published cases, refocusing, and the measured recordings."""

import os
import time
import warnings

import numpy as np

import sarmti
from sarmti import imaging, timefreq
from sarmti.core import SPEED_OF_LIGHT, Table
from sarmti.refocus import refocus_phase_law
from sarmti.simulation import simulate_doppler_case
from tests.timefreq import envelope, signals

SNRS_DB = (20, 10, 0, -5)
WINDOWS = {"sinusoid": {"window_length": 17}, "random": {"window_length": 97, "smoothing_length": 9}}


def ridge(signal, _):
    picture = timefreq.spectrogram(signal, sample_rate=1.0, hop=4)
    return np.interp(np.arange(len(signal)), picture.time, np.unwrap(picture.ridge(), period=1.0))


def wigner_hough(signal, name):
    """It is told the kind of law. No curve of its own fits a random one, so there it takes the ridge."""
    straight, samples = name in ("tone", "chirp"), np.arange(len(signal))
    lengths = {} if straight else WINDOWS[name]
    picture = timefreq.wigner_ville(signal, sample_rate=1.0, **lengths)
    if name == "random":
        return picture.ridge()
    return (timefreq.hough_lines if straight else timefreq.hough_sinusoids)(picture).laws[0](samples)


def default(signal, _=None):
    return timefreq.instantaneous_frequency(signal, sample_rate=1.0)


BASELINES = {
    "TV-ARMA": lambda x, _: timefreq.tv_arma(x, sample_rate=1.0, order=(2, 2), smooth=False).frequency(),
    "smoothed": lambda x, _: timefreq.tv_arma(x, sample_rate=1.0, order=(2, 2)).frequency(),
    "WV-Hough": wigner_hough,
    "ridge": ridge,
}


def regained(case, snr_db, seed):
    """Share of the ideal peak power. The measured range is applied to clean echoes, so noise cannot help."""
    made, clean = (simulate_doppler_case(case, snr_db=level, rng=seed) for level in (snr_db, 200))
    history = imaging.to_phase_history(clean.echoes)

    def peak(ranges):
        turns = 2 / SPEED_OF_LIGHT * np.outer(ranges - history.reference_range, history.frequencies)
        return abs(np.mean(history.samples * np.exp(2j * np.pi * turns))) ** 2

    target = refocus_phase_law(made.echoes, sarmti.Grid.centred(1, 1, centre=made.truth.position.mean(0)[:2]))
    return peak(target.range) / peak(made.truth.range)


def against_snr(runs):
    methods, rows = {**BASELINES, "default": default}, []
    seconds = {name: [] for name in methods}
    for name in signals.SMOOTH_LAWS:
        for snr_db in SNRS_DB:
            errors = np.empty((runs, len(methods)))
            for seed in range(runs):
                rng = np.random.default_rng(1000 + seed)
                signal = signals.noisy(frequency := signals.law(name, rng), snr_db, rng)
                for column, (label, method) in enumerate(methods.items()):
                    start = time.process_time()
                    errors[seed, column] = signals.error_percent(method(signal, name), frequency)
                    seconds[label].append(time.process_time() - start)
            rows.append((name, snr_db, *np.sqrt(np.mean(errors**2, axis=0)), errors[:, -1].max()))
    print("rms error in % of the sample rate")
    columns = dict(zip(["law", "snr_db", *methods, "its worst"], zip(*rows, strict=True), strict=True))
    print(Table(columns, dict.fromkeys([*methods, "its worst"], ".2g")))
    print("median time in ms, on one thread")
    by_snr = {
        name: 1e3 * np.median(np.reshape(s, (-1, len(SNRS_DB), runs)), (0, 2)) for name, s in seconds.items()
    }
    print(Table({"snr_db": SNRS_DB, **by_snr}, dict.fromkeys(methods, ".0f")))


def steps(runs):
    for snr_db in (10, 0):
        astray = []
        for seed in range(runs):
            frequency = signals.law("step", rng := np.random.default_rng(seed))
            astray.append(np.sum(np.abs(default(signals.noisy(frequency, snr_db, rng)) - frequency) > 0.005))
        print(f"step at {snr_db} dB, samples over 0.5% off: median {np.median(astray):g}, most {max(astray)}")


def published_cases(runs):
    for case in "ABC":
        errors = []
        for seed in range(runs):
            made = simulate_doppler_case(case, rng=seed)
            truth, methods = (
                made.frequency / made.sample_rate,
                (BASELINES["TV-ARMA"], BASELINES["smoothed"], default),
            )
            errors.append([signals.error_percent(method(made.signal, None), truth) for method in methods])
        rms = np.sqrt(np.mean(np.square(errors), axis=0)) * made.sample_rate / 100
        print(f"case {case}, rms in Hz of TV-ARMA, smoothed and default: {rms.round(3)}")
    for case in "BC":
        for snr_db in (10, 0):
            least = min(regained(case, snr_db, seed) for seed in range(runs))
            print(f"case {case} at {snr_db} dB regains at least {least:.1%} of the peak power")


def envelopes(runs, first=10_000):
    """Seeds under 1000 were used to build the method."""
    for background, count in (("noise", 15 * runs), ("clutter", 3 * runs), ("offset", 3 * runs)):
        outcomes = [envelope.outcome(seed, background) for seed in range(first, first + count)]
        print(f"{background}, {envelope.summary(outcomes)}", flush=True)


def stages(folder):
    for run, speed in (("", 0.3), ("DIA_", 0.1)):
        line = timefreq.strongest_component(signals.stage(folder, run), sample_rate=500.0)
        print(f"stage at {speed} m/s, as recorded: {signals.stage_speed(line):.4f} m/s", flush=True)


def recordings(folder):
    stages(folder)
    signal = signals.sphere(folder)
    line = timefreq.strongest_component(signal, sample_rate=1000.0)
    published = timefreq.tv_arma(signal, sample_rate=1000.0, order=(2, 2), smooth=False).frequency()
    for name, frequency in {"default": line.frequency, "TV-ARMA": published}.items():
        distances, clear = signals.distance_from_clear_peaks(signal, frequency)
        print(
            f"IPIX 30, {name}: median and 95% {np.percentile(distances, [50, 95]).round(1)} Hz from the peak"
            f" in the clear {clear:.0%} of spectra; {np.mean(np.abs(frequency) > 40):.1%} beyond 40 Hz"
        )
    profiles = signals.mig25(folder)
    images = {
        "Fourier": np.fft.fft(profiles.T),
        "instant": timefreq.instant_image(profiles, prf=1.0).intensity,
    }
    for name, image in images.items():
        print(f"MiG-25, {name}: entropy {imaging.entropy(image):.2f}, contrast {imaging.contrast(image):.2f}")


def main(runs=20):
    sarmti.set_threads(1)
    warnings.simplefilter("ignore", sarmti.ResultWarning)  # a doubtful estimate counts like any other
    envelopes(runs)
    against_snr(runs)
    steps(runs)
    published_cases(runs)
    if folder := os.environ.get("SARMTI_DATA"):
        recordings(folder)


if __name__ == "__main__":
    main()
