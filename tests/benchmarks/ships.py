"""The search of a Sentinel-1 swath: its time beside scipy's box filter and grdl's CFAR, and its memory."""

import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import ndimage

import sarmti
from tests.benchmarks.harness import compare
from tests.ships import scenes

SWATH = 13_500, 21_169  # rows and columns of an IW1 SLC
TILE = 1500, 3072


class Swath:
    """Complex pixels in a file, read by window: copies of one tile of sea with four ships."""

    dtype, ndim = np.dtype("c8"), 2

    def __init__(self, path, shape):
        self.path, self.shape = path, shape

    def __getitem__(self, index):
        rows, columns = (np.arange(length)[part] for length, part in zip(self.shape, index, strict=True))
        return np.load(self.path, mmap_mode="r")[rows[0] % TILE[0] :][
            : len(rows), columns[0] : columns[-1] + 1
        ].copy()


def sea_with_ships():
    rng = np.random.default_rng(0)
    places = rng.uniform(-1, 1, (4, 2)) * (5000, 2000)
    fleet = [scenes.random_ship(rng, position=place, snr_db=36) for place in places]
    return sarmti.simulation.simulate_product(scenes.C_BAND, fleet, shape=TILE, rng=rng)


def product_of(tile, values):
    rows, columns = values.shape
    return sarmti.Product(
        values=values,
        radar=tile.radar,
        trajectory=tile.trajectory,
        times=(np.arange(rows) - rows // 2) * tile.row_interval,
        ranges=tile.ranges[0] + np.arange(columns) * (tile.ranges[1] - tile.ranges[0]),
        doppler_centroid=0.0,
        doppler_bandwidth=tile.doppler_bandwidth,
    )


def search(product):
    """Runs in a new process, so that the peak memory is that of the search."""
    sarmti.set_threads(1)
    sarmti.find_ships(product_of(product, product.values[: TILE[0], : TILE[1]]))
    start = time.process_time()
    count = len(sarmti.find_ships(product))
    seconds = time.process_time() - start
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3
    intensity, strips = np.empty(SWATH, "f4"), [slice(row, row + 500) for row in range(0, SWATH[0], 500)]
    for strip in strips:  # reading and squaring are not counted for scipy
        intensity[strip] = abs(product.read(strip)) ** 2
    return count, seconds, box_filters(intensity), sum(box_filters(intensity[s]) for s in strips), peak


def box_filters(intensity):
    start = time.process_time()
    for size in (15, 41):
        ndimage.uniform_filter(intensity, size)
    return time.process_time() - start


def beside_grdl(tile):
    from grdl.image_processing.detection.cfar import CACFARDetector

    detector = CACFARDetector(
        guard_cells=20, training_cells=30, pfa=1e-9, min_pixels=1, assumption="exponential"
    )
    intensity = abs(tile.values) ** 2

    def check(ships, detections):
        assert len(ships) == 4
        return f"4 ships as {len(ships)} ships, measured, and as {len(detections)} detections"

    return compare(
        f"Search {TILE[0]} x {TILE[1]} complex pixels, one thread",
        "grdl's cell-averaging CFAR",
        ours=lambda: sarmti.find_ships(tile),
        theirs=lambda: detector.detect(intensity),
        check=check,
        repeats=3,
    )


def main():
    sarmti.set_threads(1)
    tile = sea_with_ships()
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        path = Path(name) / "swath.npy"
        np.save(path, np.tile(tile.values, (2, 7))[: TILE[0] + 600, : SWATH[1]])
        count, ours, theirs, in_strips, peak = fresh.submit(
            search, product_of(tile, Swath(path, SWATH))
        ).result()
    print(
        f"Search a swath of {SWATH[0]} x {SWATH[1]} complex pixels from a file, and measure {count} ships\n"
        f"  sarmti {ours:.2f} s, two uniform_filter passes {theirs:.2f} s: {ours / theirs:.2f} times their "
        f"time, or {ours / in_strips:.2f} if they run on strips of 500 rows; peak memory {peak:.0f} MB"
    )
    print(beside_grdl(tile))
    sarmti.set_threads(None)


if __name__ == "__main__":
    main()
