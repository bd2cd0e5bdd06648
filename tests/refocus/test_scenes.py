import numpy as np
import pytest

from sarmti import Grid, imaging, refocus, simulation


def test_the_preset_is_table_3_1():
    radar = simulation.spotlight_radar()
    flight = simulation.spotlight_flight(radar)
    model = refocus.SmearModel.of(simulation.simulate_spotlight(radar, flight, samples=8).history)
    assert (len(flight), model.slant_range, model.patch) == pytest.approx((4000, 100_045, 2000), rel=2e-3)
    assert model.resolution == pytest.approx((0.5, 0.5), rel=2e-3)
    assert flight.positions[:, 0].max() < 0  # west of the patch


@pytest.mark.parametrize("kind", ["trawler", "patrol", "tanker", "container"])
def test_hulls_flash_from_abeam(kind):
    body = simulation.hull(kind, length=90, rng=0)
    angles = np.radians([90, 70])
    views = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(2)])
    abeam, oblique = np.abs(body.aspect(views) * body.amplitudes) ** 2
    assert np.ptp(body.positions[:, 0]) == pytest.approx(90)
    assert np.sum(np.abs(body.amplitudes) ** 2) == pytest.approx(1, rel=1e-4)
    assert np.max(abeam / oblique) > 20


@pytest.mark.parametrize("sea_shape", [None, 2.0])
def test_the_sea_lies_under_the_peak_as_asked(sea_shape):
    radar = simulation.spotlight_radar(patch=60)
    flight = simulation.spotlight_flight(radar, course=1.0, squint=0.3)
    boat = simulation.Ship(position=(0, 0), snr_db=0, scatterers=simulation.Scatterers(positions=[(0, 0, 0)]))
    scene = simulation.simulate_ship_scene(radar, flight, boat, samples=128, sea_shape=sea_shape, rng=0)
    intensity = imaging.backproject(scene.history, Grid.centred(36, 0.4)).intensity
    assert intensity.max() == pytest.approx(1, abs=0.3)
    assert 10 * np.log10(intensity[:35].mean()) == pytest.approx(-25, abs=0.7)


def test_a_hull_is_measured():
    radar = simulation.spotlight_radar(patch=150)
    boat = simulation.Ship(position=(9, 9), speed=3, heading=4.0, scatterers=simulation.hull("patrol", rng=2))
    flight = simulation.spotlight_flight(radar)
    scene = simulation.simulate_ship_scene(radar, flight, boat, samples=300, centred=True, rng=0)
    ship = refocus.refocus_ship(scene.history)
    assert scene.centroids[0, :2] == pytest.approx([0, 0], abs=0.01)
    assert scene.table()["cross_range_velocity_m_s"] == pytest.approx(3 * np.cos(4.0))
    assert ship.cross_range_velocity == pytest.approx(scene.cross_range_velocity[0], abs=0.005)
    assert ship.range_velocity == pytest.approx(scene.range_velocity[0], abs=0.01)
