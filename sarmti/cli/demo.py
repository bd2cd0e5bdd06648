"""Simulate a flight over ships, survey it, and set the result beside the truth.

Six channels with gain and phase errors see the nine ships of Joshi (2022), Table B.3, on a spiky sea, from
an aircraft that crabs. One ship sends no AIS.
"""

import argparse
import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import sarmti
from sarmti.core import AisReports, InputError, Table, Track, checks, geodetic_to_enu
from sarmti.core.files import check_target

if TYPE_CHECKING:
    from sarmti.geocoding import Matches
    from sarmti.simulation import StripmapSimulation, TargetTruth

_FOLDER = "sarmti-demo"
_START = np.datetime64("2019-11-20T10:30:00", "us")
_DURATION = 8.0  # s
_SWATH = (3000.0, 4800.0)  # m
_SILENT = 2  # the ship without AIS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help=f"default: {_FOLDER}, or the next free name like it"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the sea, hulls and errors")
    parser.add_argument("--save-echoes", action="store_true", help="also write echoes.h5, for sarmti survey")


def run(arguments: argparse.Namespace) -> None:
    """Run the whole chain, print the ships, and save the results."""
    from sarmti.cli.figures import save_figure

    rng = np.random.default_rng(checks.count("--seed", arguments.seed, minimum=0))
    overwrite = arguments.overwrite
    names = ["ships.png", "tracks.sqlite", "ships.geojson", *["echoes.h5"] * arguments.save_echoes]
    folder = _folder(arguments.output, overwrite)
    paths = [check_target(folder / name, overwrite=overwrite) for name in names]

    print(f"Simulating {_DURATION:g} s of flight. The first run also compiles the kernels.", flush=True)
    scene = _simulate(rng)
    started = time.perf_counter()
    result = sarmti.survey(scene.echoes, database=paths[1], overwrite=overwrite)
    seconds = time.perf_counter() - started
    ais = _ais([truth for number, truth in enumerate(scene.truth) if number != _SILENT])
    matches = sarmti.geocoding.match_ais(result.tracks, ais, start_time=_START)
    print(f"Searched {result.cells_tested:,} cells in {seconds:.1f} s, and found {len(matches)} ships.\n")
    print(f"{_beside_truth(scene, result.tracks, matches)}\n")

    with save_figure(paths[0], overwrite=overwrite, size=(12, 5.5)) as figure:
        left, right = figure.subplots(1, 2)
        sarmti.plot.range_time(scene.echoes, tracks=result.tracks, ax=left)
        sarmti.plot.ship_map(result.tracks, echoes=scene.echoes, matches=matches, ax=right)
    sarmti.io.write_tracks(paths[2], result.tracks, matches=matches, start_time=_START, overwrite=overwrite)
    if arguments.save_echoes:
        sarmti.io.write(paths[3], scene.echoes, overwrite=overwrite)
    print(*(f"wrote {path}" for path in paths), sep="\n")


def _folder(output: str | None, overwrite: bool) -> Path:
    if output is None:
        names = itertools.chain([_FOLDER], (f"{_FOLDER}-{number}" for number in itertools.count(2)))
        output = next(name for name in names if overwrite or not Path(name).exists())
    if Path(output).is_file():
        raise InputError(f"{output} is a file; give the name of a folder")
    Path(output).mkdir(parents=True, exist_ok=True)
    return Path(output)


def _simulate(rng: np.random.Generator) -> "StripmapSimulation":
    simulation, (near, far) = sarmti.simulation, _SWATH
    radar = simulation.north_sea_radar(bandwidth=50e6)
    crab = simulation.Oscillation(mean=np.radians(5), amplitude=np.radians(0.5), period=7.0)
    flight = simulation.north_sea_flight(radar, duration=_DURATION, crab=crab)
    ships = simulation.north_sea_fleet(radar, flight, ranges=(near + 100, far - 150), rng=rng)
    return simulation.simulate_stripmap(
        radar,
        flight,
        ships,
        near_range=near,
        samples=round((far - near) / radar.range_resolution),
        sea=simulation.Sea(cnr_db=10, shape=2),
        channel_errors=simulation.ChannelErrors.random(radar.channels, phase_deg=20, rng=rng),
        rng=rng,
    )


def _ais(truths: "list[TargetTruth]") -> AisReports:
    """One report from each ship, sent as the flight begins."""
    names = ("latitude", "longitude", "speed", "course")
    measures: dict[str, Any] = {
        name: np.array([getattr(truth, name)[0] for truth in truths]) for name in names
    }
    return AisReports(
        mmsi=np.arange(len(truths)) + 1,
        time=np.full(len(truths), _START),
        name=np.array([truth.name for truth in truths]),
        **measures,
    )


def _beside_truth(scene: "StripmapSimulation", tracks: list[Track], matches: "Matches") -> Table:
    """One row for each true ship, with the track that keeps nearest to it."""
    identities = dict(zip(matches.ship, matches.mmsi, strict=True))
    rows: list[dict[str, Any]] = []
    for truth in scene.truth:
        error, track = min(((_distance(t, truth), t) for t in tracks), key=lambda pair: pair[0])
        middle = len(track) // 2
        true = truth.at(track.time[middle])
        rows.append(
            {
                "ship": truth.name,
                "track": track.id,
                "latitude": f"{track.latitude[middle]:.5f}",
                "longitude": f"{track.longitude[middle]:.5f}",
                "error_m": f"{error:.1f}",
                "speed_m_s (true)": f"{track.speed[middle]:.1f} ({true.speed[0]:.1f})",
                "course_deg (true)": _pair(*np.degrees([track.course[middle], true.course[0]]) % 360),
                "length_m (true)": _pair(track.length, getattr(truth.target, "length", np.nan)),
                "ais": "yes" if identities.get(track.ship) else "no",
            }
        )
    return Table({name: [row[name] for row in rows] for name in rows[0]})


def _pair(found: float, true: float) -> str:
    return f"{found:.0f} ({true:3.0f})".replace("nan", "-")


def _distance(track: Track, truth: "TargetTruth") -> float:
    """Mean distance over the ground, in m."""
    assert truth.origin is not None
    points = np.column_stack([track.latitude, track.longitude, np.full(len(track), truth.origin[2])])
    east, north, _ = (geodetic_to_enu(points, truth.origin) - truth.at(track.time).position).T
    return float(np.hypot(east, north).mean())
