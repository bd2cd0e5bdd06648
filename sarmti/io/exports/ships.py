"""The ships of a focused image, for spreadsheets and maps."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sarmti.core import InputError, Table, checks, wrap
from sarmti.core.files import PathLike, atomic_write
from sarmti.io.exports.geopackage import write_geopackage
from sarmti.io.exports.tables import write_table
from sarmti.io.text.lines import clean_text

if TYPE_CHECKING:
    from sarmti.geocoding import Matches
    from sarmti.ships import Ships

__all__ = ["write_ships"]

SHIP_SUFFIXES = (".csv", ".geojson", ".gpkg", ".json")  # what :func:`write_ships` writes


def write_ships(
    path: PathLike, ships: "Ships", *, matches: "Matches | None" = None, overwrite: bool = False
) -> None:
    """Export the ships of an image as ``.csv``, ``.geojson`` or ``.gpkg``, which needs the ``formats`` extra.

    Each ship has the columns of ``ships.table()`` and ``matches.table()``, and its time. On a map it is a
    point: at its true place if it was matched, and else where it shows.

    Parameters
    ----------
    path
        The file to write.
    ships, matches
        From :func:`sarmti.find_ships`, and from :func:`sarmti.geocoding.match_ais` for the same ships.
    overwrite
        Whether a file of that name may be replaced.
    """
    from sarmti.ships import Ships

    suffix = checks.one_of("the suffix of an export", Path(path).suffix.lower(), SHIP_SUFFIXES)
    columns = checks.instance("ships", ships, Ships).table().columns
    places = np.c_[ships.longitude, ships.latitude]
    if not np.isnan(ships.time).any():
        columns |= {
            "length_deviation_m": ships.length_deviation,
            "position_deviation_m": ships.position_deviation,
        }
    if ships.start_time is not None:
        instants = ships.start_time + np.round(ships.time * 1e6).astype("timedelta64[us]")
        columns["time_utc"] = np.array([f"{instant}Z" for instant in instants], str)
    if matches is not None:
        if matches.latitude is None or len(matches) != len(ships):
            raise InputError(f"matches must be those of these {len(ships)} ships, from match_ais(ships, ais)")
        columns |= matches.table().columns | {
            "mmsi": np.array([int(mmsi) or None for mmsi in matches.mmsi], object)
        }
        places = np.where(matches.mmsi[:, None] > 0, np.c_[matches.longitude, matches.latitude], places)
    if suffix == ".csv":
        write_table(path, Table(columns), overwrite=overwrite)
        return
    if np.isnan(places).any():
        raise InputError(
            f"{path}: the ships have no latitude and longitude, which need a product whose trajectory has an "
            "origin; export to .csv instead"
        )
    features = [
        {
            "type": "Feature",
            "geometry": {
                "type": "Point",
                "coordinates": [round(float(wrap(east, 360.0)), 8), round(north, 8)],
            },
            "properties": {name: _plain(values[number]) for name, values in columns.items()},
        }
        for number, (east, north) in enumerate(places.tolist())
    ]
    if suffix == ".gpkg":
        write_geopackage(path, {"ships": features}, overwrite=overwrite)
        return
    text = json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
    with atomic_write(path, overwrite=overwrite) as temporary:
        temporary.write_text(text.replace("<", r"\u003c") + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.floating):
        return round(float(value), 8) if np.isfinite(value) else None
    return clean_text(str(value)) if isinstance(value, str) else value if value is None else int(value)
