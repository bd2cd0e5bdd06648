"""Geolocation of focused products against their makers': python -m tests.accuracy products."""

import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pyproj import Geod

from sarmti import io


def esa_grid(root):
    """(5, point) line, pixel, latitude, longitude and height of a SAFE folder's geolocation grid."""
    tree = ElementTree.parse(next(root.glob("annotation/*.xml")))
    names = ("line", "pixel", "latitude", "longitude", "height")
    return np.array(
        [[float(point.findtext(name)) for point in tree.iter("geolocationGridPoint")] for name in names]
    )


def misses(product, grid):
    """The distance, in m, from each point of the grid to where the product puts its pixel."""
    latitude, longitude = product.to_ground(grid[0], grid[1], grid[4])
    return Geod(ellps="WGS84").inv(longitude, latitude, grid[3], grid[2])[2]


def main():
    if not (folder := os.environ.get("SARMTI_DATA")):
        print("needs the measured data: set SARMTI_DATA")
        return
    for root in sorted(Path(folder).glob("sentinel1/*.SAFE")):
        apart = misses(io.read_product(root, sea_height=0.0), esa_grid(root))
        print(f"{root.name[:11]}: median {np.median(apart):.3f} m, worst {apart.max():.3f} m")


if __name__ == "__main__":
    main()
