from dataclasses import replace

import numpy as np
import pytest

from sarmti import InputError, Radar, simulation
from sarmti.core import enu_to_geodetic, geodetic_to_enu
from sarmti.simulation import Building, Land, PointTarget, Sea, Vehicle

ORIGIN = (53.9, 8.7, 40.0)
RADAR = Radar(carrier_frequency=9.6e9, bandwidth=30e6, prf=1500, antenna_length=0.4, channel_offsets=(0, 0.2))
FLIGHT = simulation.straight_flight(RADAR, duration=0.7, origin=ORIGIN, crab=0.1)


def east_north(latitude, longitude):
    return geodetic_to_enu(np.column_stack([latitude, longitude, 0 * latitude + ORIGIN[2]]), ORIGIN).T[:2]


def simulate(targets=(), flight=FLIGHT, **options):
    options = {"near_range": 4000, "samples": 64, "noise_power": 0, "rng": 0} | options
    return simulation.simulate_stripmap(RADAR, flight, targets, **options).echoes.samples


def spectra(samples):
    """(channel, bin, sample) of the 128 pulses in the middle."""
    return np.fft.fft(samples[:, 461:589] * np.hanning(128)[:, None], axis=1)


def test_even_land_has_the_power_spectrum_and_channel_phases_of_a_still_sea():
    land, sea = simulate(land=Land(cnr_db=20, spread_db=0)), simulate(sea=Sea(cnr_db=20, velocity_spread=0))
    assert np.mean(np.abs(land) ** 2) == pytest.approx(100, rel=0.05)
    assert np.mean(np.abs(land[:, :1024].reshape(2, 16, 64, -1)) ** 2, axis=(0, 2, 3)) == pytest.approx(
        100, rel=0.2
    )
    for lag in (1, 2, 3):
        ours, theirs = (np.mean(x[1, lag:] * x[0, :-lag].conj()) / 100 for x in (land, sea))
        assert ours == pytest.approx(theirs, abs=0.04)


def test_a_raised_island_shows_where_a_point_on_it_does_and_hides_the_sea():
    def is_island(latitude, longitude):
        return np.hypot(*(east_north(latitude, longitude) - np.array([[3400], [-250]]))) < 40

    land = Land(mask=is_island, terrain=lambda latitude, longitude: 0 * latitude + 45, spread_db=0)
    island, point = (
        np.abs(spectra(samples)[0]) ** 2
        for samples in (simulate(land=land), simulate(PointTarget(position=(3400, -250, 4))))
    )
    lit = np.argwhere(island > 0.05 * island.max())
    assert lit.mean(axis=0) == pytest.approx(np.unravel_index(point.argmax(), point.shape), abs=1.5)

    sea, holed = (
        np.abs(spectra(simulate(sea=Sea(), land=x))[0]) ** 2 for x in (None, replace(land, cnr_db=-99))
    )
    assert holed[point > 0.2 * point.max()].sum() < 0.01 * sea[point > 0.2 * point.max()].sum()
    assert holed[:, :8] == pytest.approx(sea[:, :8])


def test_a_plateau_lies_nearer_and_its_edge_casts_a_shadow():
    def plateau(latitude, longitude):
        return np.where(east_north(latitude, longitude)[0] < 3400, 140.0, 40.0)

    flight = simulation.straight_flight(RADAR, duration=0.2, altitude=2500, origin=ORIGIN)
    power = np.mean(
        np.abs(simulate(flight=flight, land=Land(terrain=plateau, spread_db=0), samples=96)) ** 2, (0, 1)
    )
    dark = 4000 + RADAR.range_resolution * np.flatnonzero(power < 0.5 * np.median(power[:20]))
    edge = np.hypot(3400, 2400)
    assert dark[[0, -1]] == pytest.approx([edge, edge * 2500 / 2400], abs=15)


def test_vehicles_and_buildings_stand_on_the_terrain():
    def slope(latitude, longitude):
        return 100 + 0.2 * (east_north(latitude, longitude)[0] - 3000)

    car = Vehicle(road=[(3000, 0), (3200, 100), (3300, 400)], distance=50, speed=20, terrain=slope)
    times = np.arange(20.0)
    for target in (car, Building(position=(3500, 80), heading=1, terrain=slope)):
        centre, axes = target.pose(times, ORIGIN)
        latitude, longitude, height = enu_to_geodetic(centre, ORIGIN).T
        assert height == pytest.approx(slope(latitude, longitude), abs=0.01)
        assert np.linalg.det(axes) == pytest.approx(1)
        assert np.sum(np.abs(target.body.amplitudes) ** 2) == pytest.approx(10 ** (target.snr_db / 10))
    steps = np.diff(car.centre(times, ORIGIN), axis=0)
    assert np.hypot(*steps.T[:2]) == pytest.approx(20, abs=0.02)
    assert np.vecdot(car.pose(times[1:] - 0.5, ORIGIN)[1][..., 0], steps) == pytest.approx(
        np.linalg.norm(steps, axis=1), 1e-3
    )


def test_bad_land_names_its_fault():
    with pytest.raises(InputError, match="no origin"):
        simulate(flight=replace(FLIGHT, origin=None), land=Land(mask=lambda latitude, longitude: True))
    with pytest.raises(InputError, match="at least 2 points"):
        Vehicle(road=[(0, 0), (0, 0)])
    with pytest.raises(InputError, match="height under every building"):
        simulate(Building(position=(0, 0), terrain=lambda latitude, longitude: np.nan * latitude))
