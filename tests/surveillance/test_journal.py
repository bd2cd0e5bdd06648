import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import InputError
from sarmti.tracking import load_tracks
from tests.surveillance import scenes
from tests.tracking.scenes import assert_same_tracks

CPI = 16  # short, so that a small recording has many segments

SURVEY = """
import sys, sarmti
def report(ended, live):
    print(flush=True)
sarmti.survey(sarmti.io.read(sys.argv[1]), cpi_length=16, database=sys.argv[2], resume=True, on_tracks=report)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def echoes():
    rng = np.random.default_rng(0)
    samples = scenes.noise(16_384, 96, rng)
    scenes.add_point(samples, range_bin=40, doppler=300.0, doppler_rate=-150.0, snr_db=10)
    return scenes.as_echoes(samples, origin=(54.0, 8.0, 40.0))


@pytest.fixture(scope="module")
def whole(echoes):
    return sarmti.survey(echoes, cpi_length=CPI)


def query(path, statement):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(statement).fetchone()[0]


def resumes_to(whole, echoes, path):
    result = sarmti.survey(echoes, cpi_length=CPI, database=path, resume=True)
    assert_same_tracks(result.tracks, whole.tracks)
    assert_same_tracks(load_tracks(path), whole.tracks)
    np.testing.assert_array_equal(result.detections.range, whole.detections.range)
    assert result.cells_tested == whole.cells_tested
    assert query(path, "SELECT count(*) FROM clusters") == len(whole.clusters)


def test_a_run_killed_at_a_random_moment_resumes_to_the_same_tracks(echoes, whole, tmp_path):
    sarmti.io.write(recording := tmp_path / "flight.h5", echoes)
    path, chance = tmp_path / "tracks.db", random.Random(0)
    command, segments = [sys.executable, "-c", SURVEY, recording, path], chance.randint(1, 5)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert all(child.stdout.readline() for _ in range(segments))
        time.sleep(chance.uniform(0, 0.02))
        child.kill()
    assert query(path, "PRAGMA integrity_check") == "ok"
    assert query(path, "SELECT count(*) FROM segments") >= segments
    resumes_to(whole, echoes, path)


def test_resuming_searches_only_what_is_left(echoes, whole, tmp_path):
    searched, path = [], tmp_path / "tracks.db"

    def detector(maps, pfa):
        searched.append(maps.cpi[0])
        return sarmti.detection.adaptive_cfar(maps, pfa=pfa)

    def interrupt(ended, live):
        if query(path, "SELECT count(*) FROM segments") == 3:
            raise KeyboardInterrupt

    options = {"cpi_length": CPI, "detector": detector, "database": path}
    with pytest.raises(KeyboardInterrupt):
        sarmti.survey(echoes, on_tracks=interrupt, **options)
    with pytest.raises(InputError, match="not finished"):
        load_tracks(path)
    time.sleep(0.2)  # for the segments that other threads had begun
    searched.clear()
    assert_same_tracks(sarmti.survey(echoes, resume=True, **options).tracks, whole.tracks)
    assert len(searched) == query(path, "SELECT count(*) FROM segments") - 3


def test_a_full_disk_gives_a_clear_error_and_leaves_the_database_whole(echoes, whole, tmp_path, monkeypatch):
    path, connect = tmp_path / "tracks.db", sqlite3.connect

    def cramped(*arguments, **keywords):
        database = connect(*arguments, **keywords)
        database.execute("PRAGMA max_page_count = 24")
        return database

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(OSError, match=r"the disk is full.*tracks\.db"):
            sarmti.survey(echoes, cpi_length=CPI, database=path)
    assert query(path, "PRAGMA integrity_check") == "ok"
    assert 0 < query(path, "SELECT count(*) FROM segments") < 8
    resumes_to(whole, echoes, path)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_the_system_cuts_short_leaves_the_database_whole(echoes, whole, tmp_path):
    import resource

    path, before = tmp_path / "tracks.db", resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, before[1]))
    try:
        with pytest.raises(OSError, match="keeps what it held"):
            sarmti.survey(echoes, cpi_length=CPI, database=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)
    assert query(path, "PRAGMA integrity_check") == "ok"
    resumes_to(whole, echoes, path)


def test_another_run_is_not_resumed_and_nothing_is_overwritten_unasked(echoes, tmp_path):
    short, options = echoes[:8192], {"cpi_length": CPI, "database": (path := tmp_path / "tracks.db")}
    sarmti.survey(short, **options)
    before, changed = path.read_bytes(), short.samples.copy()
    changed[:, 4096:] *= 2
    with pytest.raises((InputError, FileExistsError), match="exists"):
        sarmti.survey(short, **options)
    with pytest.raises(InputError, match="its pfa was 1e-06"):
        sarmti.survey(short, pfa=1e-5, resume=True, **options)
    with pytest.raises(InputError, match=r"other echoes from 1\.3"):
        sarmti.survey(replace(short, samples=changed), resume=True, **options)
    with pytest.raises(InputError, match="more echoes"):
        sarmti.survey(short[:4096], resume=True, **options)
    assert path.read_bytes() == before


def test_a_viewer_of_the_database_does_not_hold_the_survey_up(echoes, whole, tmp_path):
    path, viewers = tmp_path / "tracks.db", []

    def view(*_):
        viewers.append(
            (database := sqlite3.connect(path), cursor := database.execute("SELECT * FROM settings"))
        )
        cursor.fetchone()

    sarmti.survey(echoes, cpi_length=CPI, database=path, on_tracks=view)
    assert_same_tracks(load_tracks(path), whole.tracks)
    for database, _ in viewers:
        database.close()


def test_a_finished_run_is_one_file(echoes, tmp_path):
    sarmti.survey(echoes, cpi_length=CPI, database=tmp_path / "tracks #1?.db")
    assert [path.name for path in tmp_path.iterdir()] == ["tracks #1?.db"]
    assert query(tmp_path / "tracks #1?.db", "PRAGMA journal_mode") == "delete"
