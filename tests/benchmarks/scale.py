"""Start-up, the memory of a 10 GB survey, and the costs that bound a run on many machines.

It writes 10 GB to the temporary folder. Peak memory is read as Linux reports it.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import sarmti
from sarmti.surveillance import chain
from tests.benchmarks.harness import timed
from tests.benchmarks.survey import RADAR, scene

PEAK = """
import re
print("peak memory", int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1000, "MB")
"""
COUNT_COMPILED = """
from numba.core import event
from sarmti.cli import main
with event.install_recorder("numba:compile") as recorder:
    main(["demo", "--output", sys.argv[1], "--overwrite"])
print(len(recorder.buffer) // 2)
"""


class Repeated:
    """A few seconds of samples, over and over."""

    dtype = np.complex64

    def __init__(self, samples, times):
        self.samples, self.shape = samples, (1, times * samples.shape[1], samples.shape[2])

    def __getitem__(self, key):
        return self.samples[:, np.arange(self.shape[1])[key[1]] % self.samples.shape[1], key[2]]


def python(code, *arguments):
    """The last line that a new process prints."""
    command = [sys.executable, "-c", f"import sys, sarmti\n{code}", *map(str, arguments)]
    return subprocess.check_output(command, text=True).strip().rpartition("\n")[2]


def start_up(folder):
    print(f"python and import sarmti: {min(timed(lambda: python('')) for _ in range(5)):.2f} s")
    python(COUNT_COMPILED, folder)
    print(f"functions that a second demo compiles: {python(COUNT_COMPILED, folder)}")


def long_flight(path):
    part = scene(32_768, 2048, ships=5)
    samples = Repeated(part.samples, 19)
    times = np.arange(samples.shape[1]) / RADAR.prf
    flight = sarmti.Trajectory.straight(
        times, start=(0, 0, 2500), velocity=(0, 90, 0), origin=(53.9, 8.7, 40)
    )
    sarmti.io.write(path, replace(part, samples=samples, trajectory=flight))
    code = f"print(len(sarmti.survey(sarmti.io.read(sys.argv[1])).tracks), 'tracks,', end=' '){PEAK}"
    began = time.perf_counter()
    outcome, seconds = python(code, path), time.perf_counter() - began
    print(f"{path.stat().st_size / 1e9:.1f} GB, {times[-1]:.0f} s of flight: {seconds:.1f} s, {outcome}")


def costs(path):
    """On one core: what workers can share, and what the calling process must do alone."""
    search, shared, sizes = chain.search_segment, [], []

    def measured(part, settings):
        began = time.perf_counter()
        segment = search(part, settings)
        shared.append(time.perf_counter() - began)
        sizes.append([len(pickle.dumps(part)), len(pickle.dumps(segment))])
        return segment

    sarmti.set_threads(1)
    echoes = sarmti.io.read(path)
    sarmti.survey(echoes.select(0, 8192))
    chain.search_segment = measured
    total = timed(lambda: sarmti.survey(echoes))
    sent, returned = np.mean(sizes, axis=0) / 1e3
    print(
        f"{len(shared)} segments: {1e3 * np.mean(shared):.1f} ms each to read and search, and "
        f"{1e3 * (total / len(shared) - np.mean(shared)):.1f} ms to track and place; "
        f"{sent:.0f} kB sent and {returned:.0f} kB returned"
    )


def ais_day(path, ships=1000):
    rng = np.random.default_rng(0)
    rows = "".join(
        f"18/03/2023 HH:MM:{i % 60:02d},Class A,{219000000 + i % ships},{rng.uniform(54, 58):.6f},"
        f"{rng.uniform(7, 15):.6f},Under way using engine,0.0,10.1,90.5,91,9000000,OXAB2,SHIP {i % ships},"
        "Cargo,,20,100,GPS,5.5,SOMEWHERE,19/03/2023 06:00:00,AIS,70,30,15,5\n"
        for i in range(7500)
    )
    with path.open("w") as file:
        file.write(
            "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,ROT,SOG,COG,Heading,IMO,"
            "Callsign,Name,Ship type,Cargo type,Width,Length,Type of position fixing device,"
            "Draught,Destination,ETA,Data source type,A,B,C,D\n"
        )
        for minute in range(1440):
            file.write(rows.replace("HH:MM", f"{minute // 60:02d}:{minute % 60:02d}"))
    options = "start='2023-03-18T12:00', end='2023-03-18T13:00', area=(55, 8, 56, 10)"
    code = f"print(len(sarmti.io.read_ais(sys.argv[1], {options})), 'reports kept,', end=' '){PEAK}"
    began = time.perf_counter()
    outcome = python(code, path)
    print(f"AIS day of {path.stat().st_size / 1e9:.1f} GB: {time.perf_counter() - began:.0f} s, {outcome}")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        start_up(folder)
        long_flight(folder / "large")
        costs(folder / "large")
        ais_day(folder / "large")


if __name__ == "__main__":
    main()
