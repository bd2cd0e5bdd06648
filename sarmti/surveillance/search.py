"""From the channels of a segment to cells over the threshold, and what they tell of each cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from sarmti.core import Echoes, checks
from sarmti.detection import Cells, Clustering, RangeDopplerMaps, range_doppler
from sarmti.multichannel import Beams, form_beams
from sarmti.multichannel.internal import Path
from sarmti.surveillance.integration import faint_paths, with_paths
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
    paths: list[Path] = []

    def detect(beams: Beams) -> tuple[Cells, RangeDopplerMaps]:
        def extend(found: list[Cells]) -> list[Cells]:
            if (time := settings.integration_time) is None:
                return found
            paths[:] = faint_paths(
                found, beams.maps, echoes, integration_time=time, sea_height=settings.sea_height
            )
            return with_paths(found, paths)

        return beams.detect(settings.detector, pfa=settings.pfa, extend=extend)

    if echoes.shape[0] == 1:
        maps = range_doppler(echoes, cpi_length=settings.cpi_length, window=settings.window)
        if settings.integration_time is None:
            cells = settings.detector(maps, pfa=settings.pfa)
            return Search(maps=maps, cells=checks.instance("what the detector returns", cells, Cells))
        return Search(maps=maps, cells=detect(Beams(maps=(maps,), calibration=None))[0])

    beams = form_beams(
        echoes,
        suppression=settings.suppression,
        calibrate=settings.calibrate,
        cpi_length=settings.cpi_length,
        window=settings.window,
        sea_height=settings.sea_height,
        squint_measured=settings.squint_measured,
    )
    cells, maps = detect(beams)

    def measure(clustering: Clustering) -> dict[str, NDArray[Any]]:
        found = beams.sightings(cells, clustering.labels, direction=settings.direction, paths=paths)
        return found.table().columns

    dead = () if beams.calibration is None else tuple(beams.calibration.dead.tolist())
    return Search(maps=maps, cells=cells, measure=measure, dead_channels=dead)
