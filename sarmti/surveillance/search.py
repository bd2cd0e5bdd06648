"""From the channels of a segment to cells over the threshold, and what they tell of each cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from sarmti.core import Echoes
from sarmti.detection import Cells, Clustering, RangeDopplerMaps, range_doppler
from sarmti.multichannel import form_beams
from sarmti.surveillance.settings import Settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The maps that were tested, the cells found in them, and a way to measure their clusters."""

    maps: RangeDopplerMaps
    cells: Cells
    measure: Callable[[Clustering], dict[str, NDArray[Any]]] = lambda clustering: {}
    dead_channels: tuple[int, ...] = ()


def search(echoes: Echoes, settings: Settings) -> Search:
    """Test every cell of one segment."""
    if echoes.shape[0] == 1:
        maps = range_doppler(echoes, cpi_length=settings.cpi_length, window=settings.window)
        return Search(maps=maps, cells=settings.detector(maps, pfa=settings.pfa))

    beams = form_beams(
        echoes,
        suppression=settings.suppression,
        calibrate=settings.calibrate,
        cpi_length=settings.cpi_length,
        window=settings.window,
        sea_height=settings.sea_height,
    )
    cells, maps = beams.detect(settings.detector, pfa=settings.pfa)

    def measure(clustering: Clustering) -> dict[str, NDArray[Any]]:
        return beams.sightings(cells, clustering.labels, direction=settings.direction).table().columns

    dead = () if beams.calibration is None else tuple(beams.calibration.dead.tolist())
    return Search(maps=maps, cells=cells, measure=measure, dead_channels=dead)
