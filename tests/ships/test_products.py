"""Ships of products: their velocities, ghosts, bursts and AIS."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

import sarmti
from sarmti import geocoding, simulation
from sarmti.core import AisReports
from tests.core.orbits import Pass
from tests.ships import scenes
from tests.ships.test_detection import speckle

NOW = np.datetime64("2024-05-14T17:10:00", "us")


def test_x_band_gives_the_cross_range_velocity_to_3_cm_a_second():
    for seed in range(3):
        count, (error, deviation) = scenes.errors(*scenes.x_band(seed))
        assert (count, abs(error[0]) < 0.03, deviation[0] < 0.6) == (1, True, True)


@pytest.mark.parametrize("waves", [0.0, 0.5])
def test_any_radar_is_right_within_its_deviations(waves):
    counts, errors = zip(
        *(scenes.errors(*scenes.any_radar(seed, waves=waves)) for seed in range(5)), strict=True
    )
    error, deviation = np.moveaxis(errors, 1, 0)
    assert counts == (1,) * 5
    assert np.sum(abs(error) > 3 * deviation) <= 1
    assert np.median(deviation[:, 0]) < 6


@pytest.mark.parametrize(("look", "centroid"), [("right", 0.0), ("left", -4000.0)])
def test_the_velocity_of_a_point_focused_pixel_by_pixel(look, centroid):
    """By backprojection from an orbit over the turning Earth, where the effective speed is 5% too low."""
    satellite = Pass(look=look)
    blank = satellite.blank((96, 48), doppler_bandwidth=4000.0, bandwidth=30e6, doppler_centroid=centroid)
    view = blank.view(48, 24)
    velocity = 7 * view.velocity / np.linalg.norm(view.velocity)
    product = satellite.focus(blank, [(0, 0, 0)], velocity=velocity)
    ships = sarmti.find_ships(replace(product, values=300 * product.values + speckle(96, 48)))
    assert ships.cross_range_velocity[0] == pytest.approx(7, abs=0.1)
    assert abs(ships.refocused[0]).max() == pytest.approx(300, rel=0.25)
    assert abs(ships.chips[0]).max() < 150


@pytest.mark.parametrize("speed", [-8.0, 5.0])
def test_the_radial_velocity_the_shift_and_the_rcs_of_a_point(speed):
    point = simulation.Scatterers(positions=[[0, 0, 0]])
    ship = simulation.Ship(
        position=(0, 0), speed=abs(speed), heading=np.sign(speed) * np.pi / 2, scatterers=point, snr_db=45
    )
    product = simulation.simulate_product(scenes.C_BAND, ship, shape=(512, 128), rng=0)
    _, radial, row, column = scenes.truth(product, ship)
    ships = sarmti.find_ships(replace(product, calibration=0.01))
    assert radial == pytest.approx(speed * np.sin(0.6), abs=0.01)
    assert ships.radial_velocity == pytest.approx([radial], rel=0.15)
    assert [*ships.row, *ships.column] == pytest.approx([row, column], abs=0.8)
    slant_pixel = product.spacing(row, column)[0] * np.diff(product.ranges)[0]
    energy = np.sum(abs(product.values) ** 2 - 1)
    assert ships.rcs == pytest.approx([0.01 * energy * slant_pixel], rel=0.08)


@pytest.fixture(scope="module")
def tapered():
    """A broad mover in a narrow image, with a Hamming taper of which the product says nothing."""
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=40e6, prf=1900.0, antenna_length=9.0)
    ship = simulation.Ship(position=(0, 0), speed=6.0, heading=1.2, length=160, beam=20, snr_db=50)
    product = simulation.simulate_product(radar, ship, shape=(512, 80), rng=0)
    place = np.fft.fftfreq(512, product.row_interval)[:, None] / 1100
    spectrum = np.fft.fft(product.values, axis=0) * (0.54 + 0.46 * np.cos(2 * np.pi * place))
    bare = sarmti.Product(
        values=np.fft.ifft(spectrum * (abs(place) < 0.5), axis=0),
        radar=replace(radar, antenna_length=None),
        trajectory=product.trajectory,
        times=product.times,
        ranges=product.ranges,
    )
    return bare, *scenes.truth(product, ship)[1:]


def test_an_unstated_spectrum_leaves_the_radial_velocity_honest(tapered):
    product, radial, row, column = tapered
    ships = sarmti.find_ships(product)
    assert abs(product.centroid(row, column)) < 10
    assert abs(ships.radial_velocity[0] - radial) < 2 * ships.radial_velocity_deviation[0] < 3 * radial


def test_a_chip_undoes_a_taper_that_is_not_stated(tapered):
    chip = tapered[0].chip(60, 40, size=250.0)  # of the sea alone
    powers = [np.mean(abs(part) ** 2) for part in np.array_split(chip.samples, 6)]
    assert min(powers) > 0.6 * max(powers)


def test_azimuth_ghosts_are_dropped_and_a_boat_among_them_is_not():
    rng = np.random.default_rng(2)
    boat = simulation.Ship(position=(250, 4700), length=20, beam=5, snr_db=30)
    fleet = scenes.random_ship(rng, length=100, snr_db=62), boat
    product = simulation.simulate_product(scenes.C_BAND, fleet, shape=(3000, 200), rng=rng)
    assert len(sarmti.find_ships(product.values)) >= 4
    assert sarmti.find_ships(product).length == pytest.approx([100, 20], abs=20)


def test_a_ghost_whose_source_is_outside_is_flagged():
    rng = np.random.default_rng(2)
    ship = scenes.random_ship(rng, length=100, snr_db=70)
    product = simulation.simulate_product(scenes.C_BAND, ship, shape=(3000, 96), rng=rng)
    assert sarmti.find_ships(product).flags == ((),)
    for rows in (slice(1000), slice(2000, None)):
        ghosts = sarmti.find_ships(replace(product, values=product.values[rows], times=product.times[rows]))
        assert "ambiguous" in ghosts.flags[0]


def test_a_ship_in_two_bursts_counts_once():
    ship = simulation.Ship(position=(0, 0), length=60, snr_db=40)
    product = simulation.simulate_product(scenes.C_BAND, ship, shape=(400, 128), rng=0)
    rows = np.r_[0:240, 100:400]
    ships = sarmti.find_ships(replace(product, values=product.values[rows], times=product.times[rows]))
    assert ships.row == pytest.approx([340], abs=2)


@pytest.fixture(scope="module", params=["left", "right"])
def lane(request):
    """A mover that shows on the true place of another ship, that ship, and a third without AIS."""
    fleet = [
        simulation.Ship(position=place, speed=speed, heading=heading, length=90, beam=12, snr_db=db)
        for place, speed, heading, db in [
            ((0, 0), 7, 1.4, 50),
            ((0, -440), 6, 1.7, 47),
            ((300, 300), 0, 2, 44),
        ]
    ]
    radar, origin = replace(scenes.C_BAND, look=request.param), (-17.0, 179.999, 50.0)
    product = simulation.simulate_product(
        radar, fleet, shape=(640, 240), origin=origin, start_time=NOW, rng=0
    )
    geod, sent, true = Geod(ellps="WGS84"), [], []
    for ship in fleet[:2]:
        east, north = ship.position
        true.append(
            geod.fwd(origin[1], origin[0], np.degrees(np.arctan2(east, north)), np.hypot(east, north))[:2]
        )
        sent.append(geod.fwd(*true[-1], np.degrees(ship.heading), -200 * ship.speed)[:2])
    ais = AisReports(
        mmsi=[11, 22],
        time=np.full(2, NOW - np.timedelta64(200, "s")),
        latitude=np.array(sent)[:, 1],
        longitude=np.array(sent)[:, 0],
        speed=[7, 6],
        course=[1.4, 1.7],
        length=[90, 90],
        to_bow=[45, 45],
    )
    return product, fleet, ais, np.array(true)


def test_ais_is_matched_across_the_shift(lane):
    product, fleet, ais, true = lane
    matches = geocoding.match_ais(sarmti.find_ships(product), ais)
    assert (matches.mmsi.tolist(), matches.without_ais.tolist()) == ([11, 22, 0], [2])
    assert matches.distance[:2].max() < 15
    assert Geod(ellps="WGS84").inv(matches.longitude[:2], matches.latitude[:2], *true.T)[2].max() < 15
    radial = [scenes.truth(product, ship)[1] for ship in fleet[:2]]
    assert matches.radial_velocity[:2] == pytest.approx(radial, abs=0.15)
    assert np.isnan([matches.latitude[2], matches.radial_velocity[2]]).all()


def test_matching_says_what_it_lacks(lane):
    product, _, ais, _ = lane
    with pytest.raises(sarmti.InputError, match="origin"):
        geocoding.match_ais(sarmti.find_ships(product.values), ais)
    undated = sarmti.find_ships(replace(product, start_time=None))
    with pytest.raises(sarmti.InputError, match="start_time"):
        geocoding.match_ais(undated, ais)
    assert geocoding.match_ais(undated, ais, start_time=NOW).mmsi.tolist() == [11, 22, 0]
    assert len(geocoding.match_ais(undated[:0], ais)) == 0


def test_amplitudes_give_places_and_no_velocities(lane):
    ships, detected = (
        sarmti.find_ships(replace(lane[0], values=v)) for v in (lane[0].values, abs(lane[0].values))
    )
    assert detected.latitude == pytest.approx(ships.latitude, abs=1e-4)
    assert np.isnan([detected.cross_range_velocity, detected.radial_velocity_deviation]).all()


def test_vehicles_and_structures_are_not_ships_without_ais():
    ais = AisReports(mmsi=[1], time=np.array([NOW]), latitude=[50.0], longitude=[5.0])
    place = {"time": [0.0], "range": [4e3], "doppler": [0.0], "latitude": [54.0], "longitude": [8.0]}
    kinds = ("ship", "structure", "still", "vehicle")
    tracks = [sarmti.Track(id=n, ship=n, kind=kind, **place) for n, kind in enumerate(kinds)]
    assert geocoding.match_ais(tracks, ais, start_time=NOW).without_ais.tolist() == [0, 2]
    assert geocoding.ship_table(tracks)["kind"].tolist() == ["ship", "still"]
