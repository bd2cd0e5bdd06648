"""Find the ships of a focused satellite image, measure them, and name them from AIS.

It prints a table of the ships, and saves only what the flags ask for.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import sarmti
from sarmti.cli.common import check_results, executor_at, read_ais_about
from sarmti.cli.recording import add_ais_arguments
from sarmti.core import AisReports, InputError, Product, checks

if TYPE_CHECKING:
    from sarmti.geocoding import Matches
    from sarmti.ships import Ships
    from sarmti.terrain import LandSource


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("file", metavar="PRODUCT", help="Sentinel-1 SAFE, SICD, NISAR, Capella or ICEYE")

    product = parser.add_argument_group("product").add_argument
    product("--swath", metavar="NAME", help="such as iw1, if there are several")
    product("--polarisation", metavar="NAME", help="such as vh, if there are several")
    product("--geoid", metavar="FILE", help="the grid on which the sea lies; or egm96 or egm2008")
    product("--sea-height", type=float, metavar="M", help="over the ellipsoid, instead of --geoid")

    search = parser.add_argument_group("search").add_argument
    search("--pfa", type=float, default=1e-9, help="false-alarm probability of a pixel; default: 1e-9")
    search("--land", metavar="FILE", help="polygons of the land, or world; default: found in the image")
    search("--ais", metavar="FILE", help="an NMEA log or CSV export to match the ships with")
    add_ais_arguments(parser)

    results = parser.add_argument_group("results").add_argument
    results(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="export the ships as .csv, .geojson or .gpkg; may be repeated",
    )
    results("--figure", metavar="FILE", help="save the scene, its ships and their chips, as .png or .pdf")
    results("--overwrite", action="store_true", help="replace files that exist")

    computing = parser.add_argument_group("computing").add_argument
    computing("--threads", type=int, metavar="N", help="on this machine; default: one a core")
    computing("--scheduler", metavar="ADDRESS", help="of a dask cluster whose workers can open PRODUCT")


def run(arguments: argparse.Namespace) -> None:
    """Check all that can be checked, search the product, then print and save the results."""
    outputs = [*arguments.output, *filter(None, [arguments.figure])]
    _check_outputs(arguments, outputs)
    if arguments.threads is not None:
        sarmti.set_threads(checks.count("--threads", arguments.threads))
    choices = ("swath", "polarisation", "geoid", "sea_height")
    product = sarmti.io.read_product(arguments.file, **{name: getattr(arguments, name) for name in choices})
    ais = None
    if arguments.ais is not None:
        if product.start_time is None:
            raise InputError(f"--ais needs the time of the image, and {arguments.file} does not state it")
        ais = read_ais_about(arguments, product.times, product.start_time, "the image")
    land = None if arguments.land is None else sarmti.terrain.land_mask(arguments.land)

    with executor_at(arguments.scheduler) as executor:
        ships = sarmti.find_ships(product, pfa=arguments.pfa, land=land, executor=executor)
    print(f"Found {len(ships)} ships in {product.shape[0]:,} x {product.shape[1]:,} pixels.")
    if len(ships):
        print(f"\n{ships.table()}")
    matches = None if ais is None else sarmti.geocoding.match_ais(ships, ais)
    if matches is not None and len(ships):
        print(f"\n{matches.table()}")
        print("without AIS:", ", ".join(f"ship {ship}" for ship in matches.without_ais) or "none")

    for path in arguments.output:
        sarmti.io.write_ships(path, ships, matches=matches, overwrite=arguments.overwrite)
    if arguments.figure:
        save_sheet(arguments.figure, product, ships, matches, ais, land, overwrite=arguments.overwrite)
    for path in outputs:
        print(f"wrote {path}")


def save_sheet(
    path: str | Path,
    product: Product,
    ships: "Ships",
    matches: "Matches | None",
    ais: AisReports | None,
    land: "LandSource | None",
    *,
    overwrite: bool,
) -> None:
    """Save the scene with its ships, beside the chips of the brightest."""
    from sarmti.cli.figures import save_figure

    with save_figure(path, overwrite=overwrite, size=(14, 8), crop=False) as figure:
        scene, sheet = figure.subplots(1, 2, width_ratios=(1.5, 1))
        sarmti.plot.ship_scene(product, ships, matches=matches, ais=ais, land=land, ax=scene)
        scene.set_title(f"{product.name} {product.polarisation.upper()}", fontsize="small", parse_math=False)
        sarmti.plot.ship_chips(ships, ax=sheet)


def _check_outputs(arguments: argparse.Namespace, outputs: list[str]) -> None:
    from sarmti.cli.figures import check_figure_name
    from sarmti.io.internal import SHIP_SUFFIXES

    inputs = arguments.file, arguments.ais, arguments.land, arguments.geoid
    check_results(inputs, [(path, arguments.overwrite) for path in outputs])
    for path in arguments.output:
        checks.one_of(f"the suffix of {path}", Path(path).suffix.lower(), SHIP_SUFFIXES)
    if arguments.figure:
        check_figure_name(arguments.figure)
