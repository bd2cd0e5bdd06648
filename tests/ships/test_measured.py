"""A small part of the measured figures; tests/accuracy/ships.py has them all."""

import numpy as np
import pytest

import sarmti
from tests.ships import measured


def test_sentinel_1_movers_get_their_mmsi(data_dir):
    pytest.importorskip("rasterio")
    moves, right, distance, length = measured.identify(data_dir, "36F7").T
    assert right[moves == 1].mean() >= 0.85
    assert np.nanmedian(distance) < 70
    assert np.nanmedian(abs(length)) < 20


def test_labelled_ships_at_sea_and_in_a_river(data_dir):
    counts = np.zeros((2, 3), int)
    for name, image, boxes in measured.labelled_images(data_dir):
        if name.startswith("P0119") or not name.startswith(measured.COASTS):
            counts[int(name.startswith("P0119"))] += measured.score(sarmti.find_ships(image), boxes)
    assert measured.f1(counts[0]) >= 0.95
    assert measured.f1(counts[1]) >= 0.6


def test_english_bay(data_dir):
    echoes, rng = sarmti.io.read_radarsat1(data_dir / "radarsat1"), np.random.default_rng(0)
    product, shift = measured.focus(measured.with_mover(echoes, 0.9, 995400, (0.0, -9.0), rng, snr_db=35))
    ships = sarmti.find_ships(product)
    found = measured.nearest(product, ships, np.vstack([measured.ENGLISH_BAY, (0.9, 995400)]) + shift)
    assert found.min() >= 0
    velocity, deviation = ships.cross_range_velocity[found], ships.cross_range_velocity_deviation[found]
    assert velocity == pytest.approx([0] * 6 + [-9], abs=2.5)
    assert np.median(deviation) < 6
    assert np.all(abs(ships.radial_velocity[found]) < 3 * ships.radial_velocity_deviation[found])
    # All lie in water, and none 890 rows and 30 columns from a large ship, where its ghosts are.
    power = abs(product.values) ** 2
    for row, column in zip(ships.row.astype(int), ships.column.astype(int), strict=True):
        around = power[row - 25 : row + 25, max(column - 25, 0) : column + 25]
        assert np.median(around) < 4 * np.median(power[900:1100, 300:600])
    apart = abs(np.c_[ships.row, ships.column][:, None] - np.c_[ships.row, ships.column][found])
    assert not np.any((abs(apart[..., 0] - 890) < 20) & (abs(apart[..., 1] - 30) < 20))
