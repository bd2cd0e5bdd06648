import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sarmti
from sarmti import InputError
from sarmti.core import Track
from sarmti.tracking import load_tracks, save_tracks
from tests.surveillance import half_done
from tests.tracking.scenes import assert_same_tracks

VERSION_1 = Path(__file__).with_name("version_1.sqlite")
#: What that file holds.
TRACKS = [
    Track(
        id=4,
        ship=2,
        time=[0.5, 1.0, 1.5],
        range=[4000.0, 4001.5, 4003.25],
        doppler=[-1490.0, -1510.0, -1530.0],
        doppler_resolved=True,
        predicted=[False, True, False],
        cluster=[7, -1, 9],
        scnr_db=[21.0, np.nan, 19.5],
        range_extent=[40.0, np.nan, 38.0],
        doppler_extent=[70.0, np.nan, 47.0],
        latitude=[-36.5, -36.50001, -36.50002],
        longitude=[179.99999, -180.0, -179.99999],
        position_covariance=np.arange(1, 4)[:, None, None] * [[4.0, 1.0], [1.0, 2.0]],
        radial_velocity=[2.5, 2.6, 2.7],
        speed=[5.0, 5.1, 5.2],
        course=[2.3, 2.4, 2.5],
        length=52.0,
    ),
    Track(id=2, time=[0.25], range=[3500.0], doppler=[12.0]),
]


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path))


def test_version_1_is_read_whole_and_left_unchanged(stored):
    assert query(stored, "PRAGMA user_version") == [(1,)]
    assert_same_tracks(load_tracks(stored), TRACKS)
    assert_same_tracks(sarmti.io.read(stored), TRACKS)
    assert stored.read_bytes() == VERSION_1.read_bytes()


def test_tracks_come_back_exactly_under_any_file_name(tmp_path):
    save_tracks(path := tmp_path / "Fahrt #1 ?ü%20.db", TRACKS)
    assert_same_tracks(load_tracks(path), TRACKS)
    doubts = {
        "speed_deviation": [0.1, 0.2, 0.3],
        "course_deviation": [0.3, np.nan, 0.1],
        "length_deviation": 4,
    }
    rich = replace(TRACKS[0], position=np.eye(3), flags=("speed", "layover"), kind="vehicle", **doubts)
    save_tracks(path, [rich], overwrite=True)
    assert_same_tracks(load_tracks(path), [rich])
    save_tracks(path, [], overwrite=True)
    assert load_tracks(path) == []


def test_plain_sql_follows_the_relations_of_the_thesis(tmp_path):
    save_tracks(path := tmp_path / "tracks.db", TRACKS)
    history = """
        WITH RECURSIVE back AS (
            SELECT * FROM entries WHERE time_s = 1.5
            UNION ALL SELECT entries.* FROM entries JOIN back ON entries.id = back.relation
        ) SELECT range_m, predicted, scnr_db FROM back"""
    assert query(path, history) == [(4003.25, 0, 19.5), (4001.5, 1, None), (4000.0, 0, 21.0)]
    assert query(path, "SELECT track, length_m FROM tracks ORDER BY track") == [(2, None), (4, 52.0)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 3", "version 3.*newer sarmti"),
        ("PRAGMA application_id = 0", "not a track database"),
        ("DELETE FROM entries WHERE id = 1", "2 of its 3 entries"),
        ("DROP TABLE entries", "damaged"),
        ("UPDATE status SET finished = 0", "not finished"),
    ],
)
def test_a_newer_foreign_or_incomplete_database_is_refused(stored, change, cause):
    query(stored, change)
    with pytest.raises(InputError, match=cause):
        load_tracks(stored)


@pytest.mark.parametrize("share", [0.0, 0.001, 0.5, 0.99])
def test_a_truncated_file_is_refused(stored, share):
    stored.write_bytes(stored.read_bytes()[: int(share * stored.stat().st_size)])
    with pytest.raises(InputError, match=r"empty|truncated"):
        load_tracks(stored)


def test_a_file_is_neither_replaced_unasked_nor_by_bad_tracks(stored):
    with pytest.raises((InputError, FileExistsError), match="exists"):
        save_tracks(stored, TRACKS)
    with pytest.raises(InputError, match="different ids"):
        save_tracks(stored, TRACKS * 2, overwrite=True)
    assert list(stored.parent.iterdir()) == [stored]
    assert stored.read_bytes() == VERSION_1.read_bytes()


def test_a_survey_that_version_1_left_half_done_resumes(tmp_path):
    path = shutil.copy(Path(half_done.__file__).with_name("half_done_version_1.sqlite"), tmp_path)
    assert query(path, "PRAGMA user_version") == query(path, "SELECT count(*) FROM segments") == [(1,)]
    (track,) = sarmti.survey(half_done.echoes(), database=path, resume=True, **half_done.OPTIONS).tracks
    assert track.time[0] < 3.2 < 4.8 < track.time[-1]
    np.testing.assert_allclose(np.median(track.position, axis=0), [2800, 260, 0], atol=10)
    assert query(path, "PRAGMA user_version") == [(2,)]
    assert_same_tracks(load_tracks(path), [track])
