"""The demo from orbit: a simulated product of a strait, searched and matched with AIS."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import sarmti
from sarmti.cli.ships import save_sheet
from sarmti.core import AisReports, BoolArray, FloatArray, Product, Table, enu_to_geodetic
from sarmti.core.geometry import displacement, unit

if TYPE_CHECKING:
    from sarmti.geocoding import Matches
    from sarmti.ships import Ships
    from sarmti.simulation import Ship

NAMES = ("ships.png", "ships.geojson", "subapertures.png")  # the files that it writes
_ORIGIN = (54.1, 7.9, 40.0)  # in the German Bight; the coast is made up
_START = np.datetime64("2024-05-14T17:10:00", "us")
_SHAPE = (2400, 1280)  # 4 km along the flight and 3.4 km across it
#: Name, east and north in m, speed in m/s, heading in degrees and length in m. One has no name, and no AIS.
_FLEET = (
    ("ALCOR", 500, 1150, 7.0, 195, 220),
    ("MIZAR", -150, -300, 6.0, 35, 170),
    ("DENEB", 1000, -1150, 0.0, 120, 140),
    ("", 900, 100, 9.0, 345, 70),
    ("VEGA", 0, -1500, 5.0, 250, 110),
    ("SPICA", -350, 1300, 4.0, 80, 45),
)


def run(paths: list[Path], rng: np.random.Generator, *, overwrite: bool) -> None:
    """Simulate, search and match; print the ships beside the truth, and save the files of `NAMES`."""
    from sarmti.cli.figures import save_figure

    print("Simulating an X-band image from orbit. The first run also compiles a kernel.", flush=True)
    product, fleet = _simulate(rng)
    ais = _ais(fleet)
    ships = sarmti.find_ships(product, land=_is_land)
    matches = sarmti.geocoding.match_ais(ships, ais)
    print(f"Searched {np.prod(product.shape):,} pixels, and found {len(ships)} ships.\n")
    print(f"{_beside_truth(product, fleet, ships, matches)}\n")

    save_sheet(paths[0], product, ships, matches, ais, _is_land, overwrite=overwrite)
    sarmti.io.write_ships(paths[1], ships, matches=matches, overwrite=overwrite)
    with save_figure(paths[2], overwrite=overwrite, size=(12, 8)) as figure:
        for number, ax in zip(range(len(ships)), figure.subplots(2, 3).flat, strict=False):
            size = 300.0 / product.spacing(ships.row[number], ships.column[number])
            rows, columns = product.around(ships.row[number], ships.column[number], size)
            sarmti.plot.subaperture_colours(product, rows=rows, columns=columns, ax=ax)
            ax.set_title(f"{number}: {ships.cross_range_velocity[number]:.1f} m/s along the flight")


def _is_land(latitude: FloatArray, longitude: FloatArray) -> BoolArray:
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    start = np.array(_ORIGIN[0]), np.array(_ORIGIN[1])
    east, north = np.moveaxis(displacement(latitude, longitude, start), -1, 0)
    return east < -1050 + 220 * np.sin(north / 520) + 60 * np.sin(north / 130)


def _simulate(rng: np.random.Generator) -> tuple[Product, "list[Ship]"]:
    simulation = sarmti.simulation
    fleet = [
        simulation.Ship(
            name=name,
            position=(east, north),
            speed=speed,
            heading=np.radians(heading),
            length=length,
            beam=length / 7,
            scatterers=simulation.random_hull(length, length / 7, count=length // 3 + 10, rng=rng),
            snr_db=28 + 10 * np.log10(length),
        )
        for name, east, north, speed, heading, length in _FLEET
    ]
    radar = sarmti.Radar(carrier_frequency=9.65e9, bandwidth=80e6, prf=4200.0, antenna_length=4.2)
    product = simulation.simulate_product(
        radar, fleet, shape=_SHAPE, origin=_ORIGIN, heading=-0.17, land=_is_land, start_time=_START, rng=rng
    )
    return product, fleet


def _ais(fleet: "list[Ship]") -> AisReports:
    """A report every 30 s from each ship that has a name, whose antenna stands in its middle."""
    seconds, named = np.arange(-100.0, 100.0, 30.0), [ship for ship in fleet if ship.name]
    places = enu_to_geodetic(np.concatenate([ship.centre(seconds, _ORIGIN) for ship in named]), _ORIGIN)
    fields = {"name": "name", "speed": "speed", "course": "heading", "heading": "heading", "length": "length"}
    sent: dict[str, Any] = {
        name: np.repeat([getattr(ship, own) for ship in named], len(seconds)) for name, own in fields.items()
    }
    return AisReports(
        mmsi=np.repeat(np.arange(len(named)) + 1, len(seconds)),
        time=np.tile(_START + seconds.astype("timedelta64[s]"), len(named)),
        latitude=places[:, 0],
        longitude=places[:, 1],
        to_bow=sent["length"] / 2,
        **sent,
    )


def _beside_truth(product: Product, fleet: "list[Ship]", ships: "Ships", matches: "Matches") -> Table:
    """One row for each true ship, with the found one that shows nearest to where it should."""
    view, rows = product.view(ships.row, ships.column), list[dict[str, Any]]()
    forward, sight = unit(view.velocity[0]), unit(view.point - view.antenna)
    for ship in fleet:
        centre, later = ship.centre(np.array([0.0, 1.0]), _ORIGIN)
        shift = -(view.point - view.antenna) @ (later - centre) / np.linalg.norm(view.velocity[0])
        n = np.linalg.norm(view.point - centre - shift[:, None] * forward, axis=1).argmin()
        across = f"{ships.cross_range_velocity[n]:.2f} ± {ships.cross_range_velocity_deviation[n]:.2f}"
        radial = matches.radial_velocity[n] if matches.mmsi[n] else ships.radial_velocity[n]
        rows.append(
            {
                "ship": n,
                "ais": matches.name[n] or "none",
                "shift_m": f"{shift[n]:.0f}",
                "left_m": f"{matches.distance[n]:.0f}".replace("nan", "-"),
                "length_m (true)": f"{ships.length[n]:.0f} ({ship.length:3.0f})",
                "cross_range_m_s (true)": f"{across} ({(later - centre) @ forward:5.2f})",
                "radial_m_s (true)": f"{radial:.1f} ({sight[n] @ (later - centre):4.1f})",
            }
        )
    return Table({name: [row[name] for row in rows] for name in rows[0]})
