"""The figures, exports and commands for the ships of an image."""

import csv
import json
from contextlib import chdir
from dataclasses import replace

import h5py
import numpy as np
import pytest

import sarmti
from sarmti import plot, simulation
from sarmti.cli import main
from tests.core.orbits import Pass
from tests.io.products import missions
from tests.ships import scenes
from tests.ships.test_detection import speckle


@pytest.fixture(scope="module")
def mover():
    """A point that sails along the flight at 9 m/s, and so slides by 36 m over the aperture."""
    point = simulation.Scatterers(positions=[[0, 0, 0]])
    ship = simulation.Ship(position=(0, 0), speed=9.0, scatterers=point, snr_db=55)
    return simulation.simulate_product(scenes.X_BAND, ship, shape=(256, 64), height=520e3, rng=0)


@pytest.mark.parametrize("as_chip", [False, True])
def test_a_mover_is_red_early_and_blue_late_and_the_sea_grey(mover, as_chip):
    picture = plot.subaperture_colours(mover.chip(128, 32, size=90.0) if as_chip else mover).images[0]
    colours, (*_, bottom, top) = np.asarray(picture.get_array()), picture.get_extent()
    places = np.linspace(bottom, top, len(colours)) * (1 if as_chip else mover.spacing(128, 32)[0])
    red, green, blue = (
        np.average(places, weights=(colour**4).sum(axis=1)) for colour in np.moveaxis(colours, -1, 0)
    )
    assert [green - red, blue - green] == pytest.approx([11, 11], abs=4)
    assert np.ptp(np.median(colours, axis=(0, 1))) < 0.01


def test_a_mover_slides_through_the_animation(mover, tmp_path):
    ax = plot.axes.axes_or_new(None)
    animation = plot.subaperture_animation(mover, count=3, ax=ax)
    first = np.array(ax.images[0].get_array())
    animation.save(tmp_path / "ship.gif", writer="pillow", dpi=30)
    rows = [frame.sum(axis=1).argmax() for frame in (first, np.array(ax.images[0].get_array()))]
    assert np.diff(rows) * mover.spacing(128, 32)[0] == pytest.approx([26], abs=8)


def test_amplitudes_have_no_sub_apertures(mover):
    with pytest.raises(sarmti.InputError, match="complex"):
        plot.subaperture_colours(replace(mover, values=abs(mover.values)))


def test_a_product_without_an_origin_is_drawn_and_exported_in_pixels(mover, tmp_path):
    product = replace(mover, trajectory=replace(mover.trajectory, origin=None))
    ships = sarmti.find_ships(product)
    marks = plot.ship_scene(product, ships).lines[0].get_xydata()
    assert marks == pytest.approx(np.c_[ships.column, ships.row])
    assert len(plot.ship_chips(ships).child_axes) == 2
    sarmti.io.write_ships(tmp_path / "ships.csv", ships)
    assert "latitude" not in (tmp_path / "ships.csv").read_text()
    with pytest.raises(sarmti.InputError, match="origin"):
        sarmti.io.write_ships(tmp_path / "ships.geojson", ships)


def test_the_command(tmp_path, capsys):
    pyogrio = pytest.importorskip("pyogrio")
    with h5py.File(missions.nisar(tmp_path, Pass()), "a") as file:
        file["science/LSAR/RSLC/swaths/frequencyA/HH"][...] += speckle(64, 48)
    latitude, longitude, _ = sarmti.core.enu_to_geodetic(missions.POINT, Pass().origin)
    (tmp_path / "ships.csv").write_text(
        f"MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName\n"
        f"211000001,{missions.stamp(-20, 's')},{latitude},{longitude},0,0,=ANNA\n"
    )
    ring = [[7.998, 53.9], [7.9985, 53.9], [7.9985, 54.1], [7.998, 54.1], [7.998, 53.9]]
    (tmp_path / "land.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    line = (
        "ships nisar.h5 --ais ships.csv --land land.geojson --output ships.gpkg -o out.csv --figure ships.png"
    )
    with chdir(tmp_path):
        assert main(line.split()) == 0
        assert "without AIS: none" in capsys.readouterr().out
        assert main(line.split()) == 1
        assert "exists" in capsys.readouterr().err
    assert pyogrio.read_bounds(tmp_path / "ships.gpkg", layer="ships")[1][:2, 0] == pytest.approx(
        [longitude, latitude], abs=1e-4
    )
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["mmsi"], row["name"], row["time_utc"][:16]) == ("211000001", "'=ANNA", "2024-05-06T07:08")
    assert (tmp_path / "ships.png").stat().st_size > 10_000


def test_the_demo_from_orbit(tmp_path, capsys):
    assert main(["demo", "--satellite", "-o", str(tmp_path)]) == 0
    assert "found 6 ships" in capsys.readouterr().out
    ships = [
        feature["properties"] for feature in json.loads((tmp_path / "ships.geojson").read_text())["features"]
    ]
    assert sorted(ship["name"] for ship in ships) == ["", "ALCOR", "DENEB", "MIZAR", "SPICA", "VEGA"]
    assert max(ship["ais_distance_m"] or 0 for ship in ships) < 20
