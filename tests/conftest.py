import os
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import sarmti

matplotlib.use("Agg")
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured recordings."""
    folder = os.environ.get("SARMTI_DATA")
    if not folder:
        pytest.skip("needs the measured recordings: set SARMTI_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """A dask client of two worker processes on loopback. Its get_executor() is an Executor."""
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as local, distributed.Client(local) as client:
        yield client


@pytest.fixture
def threads():
    """sarmti.set_threads, undone after the test."""
    yield sarmti.set_threads
    sarmti.set_threads(None)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
