"""Find the ships in a file of echoes, track them, and put them on the map.

It prints a table of the tracks, and saves only what the flags ask for.
"""

import argparse
from pathlib import Path

import numpy as np

import sarmti
from sarmti.cli.common import check_results, executor_at, read_ais_about
from sarmti.cli.recording import add_ais_arguments
from sarmti.core import Echoes, InputError, checks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="echoes from sarmti convert or sarmti.io.write")

    search = parser.add_argument_group("search").add_argument
    search("--pfa", type=float, default=1e-6, help="false-alarm probability of a cell; default: 1e-6")
    search("--cpi-length", type=int, metavar="PULSES", help="default: from the geometry")
    search(
        "--integration-time", type=float, metavar="S", help="also track before detect, for so many seconds"
    )
    search(
        "--suppression",
        choices=("stap", "sum", "dpca", "ati"),
        default="stap",
        help="how several channels are combined; default: stap",
    )
    search("--no-conditioning", action="store_true", help="do not look for faults of the recording")
    search("--no-calibration", action="store_true", help="take the channels as calibrated")
    search("--sea-height", type=float, metavar="M", help="over the ellipsoid; default: that of the origin")

    ground = parser.add_argument_group("land").add_argument
    ground(
        "--land", metavar="FILE", help="polygons of the land as GeoJSON, GeoPackage or shapefile; or world"
    )
    ground("--terrain", metavar="FILE", help="its heights, as a DEM GeoTIFF")
    ground(
        "--geoid",
        metavar="FILE",
        help="the grid that the DEM counts from and the sea lies on; or egm96, egm2008 or ellipsoid",
    )

    ais = parser.add_argument_group("AIS").add_argument
    ais("--ais", metavar="FILE", help="an NMEA log or CSV export to match the ships with")
    ais("--start-time", metavar="UTC", help="when the flight's clock reads 0; default: 1970-01-01T00:00:00")
    add_ais_arguments(parser)

    results = parser.add_argument_group("results").add_argument
    results(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="export the tracks as .csv, .geojson, .gpkg or .kml; may be repeated",
    )
    results("--figure", metavar="FILE", help="save the tracks over the range-time image, as .png or .pdf")
    results("--map", metavar="FILE", help="save a map of the flight, the tracks and AIS")
    results("--database", metavar="FILE", help="keep detections and tracks in an SQLite file")
    results("--resume", action="store_true", help="go on from where the run in the database stopped")
    results("--overwrite", action="store_true", help="replace files that exist")

    computing = parser.add_argument_group("computing").add_argument
    computing("--threads", type=int, metavar="N", help="on this machine; default: one a core")
    computing("--scheduler", metavar="ADDRESS", help="of a dask cluster whose workers can open FILE")


def run(arguments: argparse.Namespace) -> None:
    """Check all that can be checked, survey the file, then print and save the results."""
    from sarmti.cli.figures import save_figure

    _check_outputs(arguments)
    if arguments.threads is not None:
        sarmti.set_threads(checks.count("--threads", arguments.threads))
    echoes = sarmti.io.read(arguments.file)
    if not isinstance(echoes, Echoes):
        raise InputError(f"{arguments.file} must hold Echoes to be surveyed, got {type(echoes).__name__}")
    _check_origin(arguments, echoes)
    ais = None if arguments.ais is None else _read_ais(arguments, echoes, arguments.start_time)

    land = None if arguments.land is None else sarmti.terrain.land_mask(arguments.land)

    with executor_at(arguments.scheduler) as executor:
        result = sarmti.survey(
            echoes,
            arguments.pfa,
            cpi_length=arguments.cpi_length,
            integration_time=arguments.integration_time,
            suppression=arguments.suppression,
            condition=not arguments.no_conditioning,
            calibrate=not arguments.no_calibration,
            sea_height=arguments.sea_height,
            land=land,
            terrain=arguments.terrain,
            geoid=arguments.geoid,
            database=arguments.database,
            resume=arguments.resume,
            overwrite=arguments.overwrite and not arguments.resume,
            executor=executor,
        )
    print(result)

    matches = None
    if ais is not None:
        matches = sarmti.geocoding.match_ais(result.tracks, ais, start_time=arguments.start_time)
        print(f"\n{matches.table()}")
        print("without AIS:", ", ".join(f"ship {ship}" for ship in matches.without_ais) or "none")

    for path in arguments.output:
        sarmti.io.write_tracks(
            path,
            result.tracks,
            matches=matches,
            start_time=arguments.start_time,
            overwrite=arguments.overwrite,
        )
    if arguments.figure:
        with save_figure(arguments.figure, overwrite=arguments.overwrite) as figure:
            sarmti.plot.range_time(echoes, tracks=result.tracks, ax=figure.subplots())
    if arguments.map:
        with save_figure(arguments.map, overwrite=arguments.overwrite) as figure:
            sarmti.plot.ship_map(
                result.tracks,
                echoes=echoes,
                matches=matches,
                land=land,
                sea_height=arguments.sea_height,
                ax=figure.subplots(),
            )
    for path in _outputs(arguments):
        print(f"wrote {path}")


def _outputs(arguments: argparse.Namespace) -> list[str]:
    return [path for path in (arguments.database, *arguments.output, arguments.figure, arguments.map) if path]


def _check_outputs(arguments: argparse.Namespace) -> None:
    from sarmti.cli.figures import check_figure_name
    from sarmti.io.internal import TRACK_SUFFIXES

    inputs = (arguments.file, arguments.ais, arguments.land, arguments.terrain, arguments.geoid)
    resumed = arguments.database if arguments.resume else None
    check_results(inputs, [(path, arguments.overwrite or path == resumed) for path in _outputs(arguments)])
    for path in arguments.output:
        checks.one_of(f"the suffix of {path}", Path(path).suffix.lower(), TRACK_SUFFIXES)
    for path in filter(None, (arguments.figure, arguments.map)):
        check_figure_name(path)


def _check_origin(arguments: argparse.Namespace, echoes: Echoes) -> None:
    maps = [path for path in arguments.output if Path(path).suffix.lower() != ".csv"]
    others = (arguments.ais, arguments.map, arguments.land, arguments.terrain, arguments.geoid)
    if echoes.trajectory.origin is None and (needs := [*maps, *filter(None, others)]):
        raise InputError(
            f"{needs[0]} needs latitude and longitude, but the trajectory in {arguments.file} has no origin; "
            "convert it with --flight-log or --origin"
        )


def _read_ais(
    arguments: argparse.Namespace, echoes: Echoes, start_time: str | None
) -> "sarmti.core.AisReports":
    """The reports from around the time of the flight."""
    from sarmti.io.internal import instant_microseconds

    zero = 0.0 if start_time is None else instant_microseconds("--start-time", start_time)
    advice = "; give --start-time, the UTC at which the flight's clock reads 0" * (start_time is None)
    return read_ais_about(
        arguments, echoes.trajectory.times, np.datetime64(int(zero), "us"), "the flight", advice
    )
