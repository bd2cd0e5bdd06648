import sqlite3
import threading
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import sarmti
from sarmti import InputError, detection
from sarmti.surveillance.fingerprint import inner_state
from tests.surveillance import scenes


class Fixed:
    def __init__(self, factor):
        self._factor, self.lock, self.itself = factor, threading.Lock(), self

    def __call__(self, maps, *, pfa):
        return detection.cells_over(maps, mean=maps.power.mean(), threshold=self._factor)


class Slotted:
    __slots__ = ("factor",)

    def __init__(self, factor):
        self.factor = factor


def closing_over(value):
    return lambda maps, pfa: value


@pytest.mark.parametrize(
    "make",
    [
        Fixed,
        Slotted,
        lambda factor: Fixed(factor).__call__,
        lambda factor: Fixed({"levels": [np.full(3, factor)]}),
        lambda factor: Fixed(np.random.default_rng(factor)),
        lambda factor: partial(detection.adaptive_cfar, clutter_fit=Fixed(factor)),
        lambda factor: closing_over(np.full(3, factor)),
        lambda factor: closing_over(Fixed(factor)),
        lambda factor: lambda maps, pfa, factor=factor: factor,
        lambda factor: eval(f"lambda maps, pfa: pfa {'*' if factor == 8 else '/'} 2"),
        lambda factor: eval("lambda maps, pfa: FACTOR", {"FACTOR": factor}),
    ],
)
def test_stages_count_by_all_that_they_hold(make):
    assert inner_state(make(8)) == inner_state(make(8)) != inner_state(make(14))


def test_a_changed_detector_is_not_resumed(tmp_path):
    echoes = scenes.as_echoes(scenes.noise(1024, 32, np.random.default_rng(0)))
    run = partial(sarmti.survey, echoes, database=tmp_path / "run.db", resume=True)
    found = len(run(detector=Fixed(8)).detections)
    assert len(run(detector=Fixed(8)).detections) == found > 0
    with pytest.raises(InputError, match="other settings: its detector"):
        run(detector=Fixed(14))
    with closing(sqlite3.connect(tmp_path / "run.db")) as database, database:  # as the first release wrote it
        assert database.execute("DELETE FROM settings WHERE name LIKE '%attributes'").rowcount
    assert len(run(detector=Fixed(8)).detections) == found
