"""What the commands that search share: checks of their results' names, AIS, and the cluster."""

import argparse
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import sarmti
from sarmti.cli.recording import ais_settings
from sarmti.core import AisReports, FloatArray, InputError
from sarmti.core.errors import import_extra
from sarmti.core.files import check_target

_AIS_MARGIN = 600.0  # s of AIS kept on each side of the radar's observations


def check_results(inputs: Iterable[str | None], results: Iterable[tuple[str, bool]]) -> None:
    """Refuse a result, given with whether it may replace a file, that cannot be written or is named twice."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path, overwrite in results:
        if (target := check_target(path, overwrite=overwrite).resolve()) in taken:
            raise InputError(f"{path} is named twice: give each input and each result its own file")
        taken.add(target)


def read_ais_about(
    arguments: argparse.Namespace, times: FloatArray, zero: np.datetime64, what: str, advice: str = ""
) -> AisReports:
    """The reports of ``--ais`` from around some times, in s from `zero`, which are those of `what`."""
    seen = zero + (1e6 * np.array([times.min(), times.max()])).astype("timedelta64[us]")
    path, margin = arguments.ais, np.timedelta64(int(_AIS_MARGIN), "s")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*it gave no vessel position")
        reports = sarmti.io.read_ais(
            path, start=seen[0] - margin, end=seen[1] + margin, **ais_settings(arguments)
        )
    if not len(reports):
        first, last = seen.astype("datetime64[s]")
        raise InputError(
            f"{path} does not overlap {what} in time: it has no position from {first} to {last} UTC{advice}"
        )
    print(reports)
    return reports


@contextmanager
def executor_at(scheduler: str | None) -> Iterator[Executor | None]:
    """The executor of the dask cluster at an address, if one is given."""
    if scheduler is None:
        yield None
        return
    with import_extra("distributed", extra="cluster").Client(scheduler, set_as_default=False) as client:
        yield client.get_executor(pure=False)
