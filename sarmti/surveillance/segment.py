"""A segment: the run of CPIs that is searched as a whole, and independently of all others."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.conditioning import Health
from sarmti.conditioning.internal import condition_segment, reversed_chirp
from sarmti.core import (
    BoolArray,
    Clusters,
    Detections,
    Echoes,
    FloatArray,
    IntArray,
)
from sarmti.detection import locate_cells
from sarmti.detection.internal import cpi_times, even_pulses, without_walk
from sarmti.surveillance.search import search
from sarmti.surveillance.settings import Settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Segment:
    """What was found in one segment. CPIs and pulses are numbered over the whole flight."""

    cpi: IntArray
    time: FloatArray
    searched: BoolArray  # False for a CPI that was skipped
    cells_tested: int
    detections: Detections
    clusters: Clusters
    measurements: dict[str, NDArray[Any]]  # from the channels; cluster rows count within the segment
    zero_pulses: IntArray
    zero_range_bins: IntArray
    dead_channels: IntArray
    health: Health


def search_segment(part: tuple[int, Echoes], settings: Settings) -> Segment:
    """Detect, cluster and measure in the echoes of one segment, given with the number of its first CPI."""
    first, lazy = part
    echoes, health = lazy[:] if lazy.is_lazy else lazy, Health()
    if settings.condition:
        echoes, health = condition_segment(echoes, settings.sea_height)
    echoes = even_pulses(echoes, settings.cpi_length)
    echoes = without_walk(echoes, settings.cpi_length, settings.sea_height)
    found = search(echoes, settings)
    maps = replace(found.maps, cpi=found.maps.cpi + first)
    clustering = settings.clusterer(found.cells, maps, pfa=settings.pfa)
    time = cpi_times(echoes.trajectory.times, settings.cpi_length)
    searched = np.zeros(len(time), bool)
    searched[found.maps.cpi] = True
    if settings.condition:
        exchanged = reversed_chirp(echoes, clustering.clusters, settings.cpi_length)
        health = replace(health, findings=(*health.findings, *exchanged))
    return Segment(
        health=health,
        cpi=first + np.arange(len(time)),
        time=time,
        searched=searched,
        cells_tested=found.cells.tested,
        detections=locate_cells(found.cells, maps),
        clusters=clustering.clusters,
        measurements=found.measure(clustering),
        zero_pulses=maps.zero_pulses + first * settings.cpi_length,
        zero_range_bins=np.flatnonzero(~maps.recorded.all(axis=0)),
        dead_channels=np.array(found.dead_channels, np.int64),
    )
