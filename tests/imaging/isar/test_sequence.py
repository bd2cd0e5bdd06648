from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import imaging, simulation


def recorded(offsets, duration, sea, look="right", **ship):
    """Echoes of a ship that crosses the beam halfway, and a track made from the truth."""
    radar = sarmti.Radar(
        carrier_frequency=9.6e9,
        bandwidth=100e6,
        prf=1500,
        antenna_length=0.3,
        channel_offsets=offsets,
        look=look,
    )
    flight = simulation.straight_flight(radar, duration=duration)
    place = simulation.beam_centre(radar, flight, time=duration / 2, range=4100)
    ship = simulation.Ship(position=place, time=duration / 2, **ship)
    scene = simulation.simulate_stripmap(radar, flight, ship, near_range=4000, samples=128, sea=sea, rng=1)
    ranges, kept = np.linalg.norm(ship.centre(flight.times) - flight.positions, axis=1), slice(64, None, 128)
    times = flight.times[kept]
    return scene.echoes, sarmti.Track(
        time=times,
        range=ranges[kept],
        doppler=-2 / radar.wavelength * np.gradient(ranges, flight.times)[kept],
        doppler_resolved=True,
        position=ship.centre(times),
        range_extent=np.full(len(times), 0.8 * ship.length),
        doppler_extent=np.full(len(times), 3.0 * ship.length),
        speed=np.full(len(times), ship.speed),
        course=ship.heading + ship.turn_rate * (times - duration / 2),
    )


@pytest.mark.parametrize("turn_deg", [-2, 0, 2])
def test_a_turn_does_not_stretch_the_ship(turn_deg):
    ship = {"speed": 7, "heading": 0.7, "turn_rate": np.radians(turn_deg), "length": 80, "beam": 13}
    images = imaging.ship_images(*recorded((0,), 4.0, None, snr_db=30, **ship))
    assert np.median([image.length() for image in images]) == pytest.approx(80, rel=0.2)


def test_all_channels_lift_a_slow_boat_out_of_the_sea():
    boat = {"speed": 2.5, "heading": 1.5, "length": 12, "beam": 3, "snr_db": 0}
    echoes, track = recorded((0, 0.2, 0.4, 0.6), 1.0, simulation.Sea(cnr_db=20), **boat)
    one, every = (np.abs(imaging.ship_images(echoes, track, channel=c)[0].values) ** 2 for c in (0, None))
    assert every.max() / every.mean() > 5 * one.max() / one.mean()


@pytest.mark.parametrize("look", ["left", "right"])
def test_an_image_goes_on_the_map_unmirrored(look, tmp_path):
    corners = np.array([(20.0, 0, 0), (-15, 6, 0), (-10, -7, 0)])  # forward, to port and up
    points = simulation.Scatterers(positions=corners, amplitudes=np.ones(3))
    echoes, track = recorded(
        (0,), 0.6, None, look, speed=5, heading=0.7, length=60, scatterers=points, snr_db=30
    )
    echoes = replace(echoes, trajectory=replace(echoes.trajectory, origin=(54, 8, 40)))
    image = imaging.ship_images(echoes, track)[0]
    mapped = image.to_map()
    bright = mapped.grid.points()[mapped.intensity > mapped.intensity.max() / 4][:, :2] @ [1j, 1]
    centre = np.interp(image.time, track.time, track.position[:, :2] @ [1j, 1])  # north + 1j * east
    apart = np.abs(bright - centre - corners[:, None, :2] @ [1, -1j] * np.exp(0.7j))
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 4
    with pytest.raises(sarmti.InputError, match="position"):
        replace(image, position=None).to_map()
    pytest.importorskip("rasterio")
    sarmti.io.write_geotiff(tmp_path / "ship.tif", mapped)
