from dataclasses import replace

import numpy as np
import pytest
import shapely

import sarmti
from sarmti import InputError, ResultWarning
from sarmti.cli import main
from sarmti.core import AisReports
from tests.surveillance import coasts
from tests.terrain.files import write_dem, write_geoid, write_shapes


@pytest.mark.parametrize("seed", [1, 2])
def test_a_boat_35_m_off_a_bright_coast_is_a_ship(seed):
    scene, ground = coasts.boat_off_a_coast(seed)
    ((track, error),) = coasts.nearest_tracks(scene, sarmti.survey(scene.echoes, **ground).tracks)
    assert (track.kind, track.flags) == ("ship", ())
    assert error < 10


def test_cars_40_m_apart_on_a_dem_over_the_geoid_from_the_command_line(tmp_path, monkeypatch, capsys):
    scene, ground = coasts.cars_on_a_slope(4, buildings=1)
    monkeypatch.chdir(tmp_path)
    sarmti.io.write("flight.h5", scene.echoes)
    write_geoid(tmp_path / "geoid.gtx", lambda latitude, _: 0 * latitude + 40)
    write_shapes(tmp_path / "land.gpkg", [shapely.box(8.5, 53.8, 8.9, 54)], 32632)
    layout = {"corner": (8.6, 53.96), "step": 1e-3, "shape": (120, 200)}
    write_dem(tmp_path / "dem.tif", lambda *at: ground["terrain"](*at) - 40, **layout)
    flags = "--land land.gpkg --terrain dem.tif --geoid geoid.gtx --database t.sqlite -o t.gpkg --map map.png"
    assert main(f"survey flight.h5 {flags}".split()) == 0
    assert capsys.readouterr().err == ""

    tracks = sarmti.io.read("t.sqlite")
    found, errors = zip(*coasts.nearest_tracks(scene, tracks), strict=True)
    assert [track.kind for track in found] == ["vehicle"] * 3 + ["structure"]
    assert max(errors) < 10
    for track, truth in zip(found, scene.truth, strict=True):
        assert np.median(track.speed) == pytest.approx(truth.speed.mean(), abs=1)

    start = np.datetime64("2020-01-01")
    elsewhere = AisReports(
        mmsi=[1], time=[start], latitude=[54.5], longitude=[8.0], speed=[0.0], course=[0.0]
    )
    assert not len(sarmti.geocoding.match_ais(tracks, elsewhere, start_time=start).without_ais)


def test_without_a_mask_a_coast_is_noticed_and_a_rough_sea_is_not():
    assert [coasts.looks_like_land(coasts.unmasked(0, ground)) for ground in ("coast", "sea")] == [
        True,
        False,
    ]


def test_measured_land_is_noticed_and_measured_water_is_not(data_dir):
    echoes = sarmti.io.read_radarsat1(data_dir / "radarsat1")
    water, town = echoes[750:1200], echoes[1950:2580]  # 0.6 to 0.95 s, and 1.55 to 2.05 s
    assert [coasts.looks_like_land(part) for part in (water, town)] == [False, True]
    with pytest.warns(ResultWarning, match="looks like land"):
        result = sarmti.survey(echoes)
    assert "looks like land" in str(result)
    ships = [track for track in result.tracks if np.nanmax(track.scnr_db) > 26 and track.range[0] < 996e3]
    assert len(ships) >= 6
    assert not any("land" in track.flags for track in ships)


def test_a_building_in_undeclared_land_is_flagged():
    rng = np.random.default_rng(0)
    radar, flight = coasts.random_flight(rng, channels=1)
    boat, house = (
        sarmti.simulation.beam_centre(radar, flight, time=1.5, range=reach) for reach in (4200, 4600)
    )
    inland = coasts.plane((boat + house) / 2, (house - boat)[:2])
    targets = [
        sarmti.simulation.PointTarget(position=at, snr_db=level) for at, level in [(boat, 25), (house, 45)]
    ]
    land = sarmti.simulation.Land(mask=lambda *at: inland(*at) > 0)
    scene = coasts.simulate(
        radar, flight, targets, rng, width=800, sea=sarmti.simulation.Sea(cnr_db=8), land=land
    )
    with pytest.warns(ResultWarning, match="looks like land"):
        tracks = sarmti.survey(scene.echoes).tracks
    assert ["land" in track.flags for track, _ in coasts.nearest_tracks(scene, tracks)] == [False, True]

    with pytest.raises(InputError, match="land needs latitude and longitude"):
        sarmti.survey(replace(scene.echoes, trajectory=replace(flight, origin=None)), land=land.mask)
