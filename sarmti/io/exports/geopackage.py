"""Features as a GeoPackage (OGC 12-128)."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core.errors import import_extra
from sarmti.core.files import PathLike, atomic_write


def write_geopackage(
    path: PathLike, layers: Mapping[str, Sequence[Mapping[str, Any]]], *, overwrite: bool = False
) -> None:
    """Save layers of GeoJSON features on WGS-84. A property that is None, NaN or absent is null."""
    pyogrio, shapely = (import_extra(name, extra="formats") for name in ("pyogrio", "shapely"))
    with atomic_write(path, overwrite=overwrite) as temporary:
        for layer, features in layers.items():
            shapes = [f["geometry"] and shapely.from_geojson(json.dumps(f["geometry"])) for f in features]
            kinds = {shape.geom_type for shape in shapes if shape is not None}
            kind = max(kinds, key=len) if len({k.removeprefix("Multi") for k in kinds}) == 1 else "Unknown"
            names = list(dict.fromkeys(name for feature in features for name in feature["properties"]))
            columns = [_column([feature["properties"].get(name) for feature in features]) for name in names]
            try:
                pyogrio.raw.write(
                    temporary,
                    shapely.to_wkb(np.array(shapes, object)),
                    [values for values, _ in columns],
                    names,
                    field_mask=[missing for _, missing in columns],
                    layer=layer,
                    driver="GPKG",
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    crs="EPSG:4326",
                )
            except RuntimeError as error:
                raise OSError(f"cannot write {path}: {error}") from None


def _column(values: list[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The values in the type of those that are known, and which are not."""
    missing = np.array([value is None for value in values])
    known = np.array([value for value in values if value is not None])
    column = np.zeros(len(values), object if known.dtype.kind == "U" else known.dtype)
    column[~missing] = known.tolist()
    return column, missing
