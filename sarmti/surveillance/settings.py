"""The choices of one survey that bear on a segment's result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sarmti.core import Window, checks
from sarmti.detection import Clustering, Detector
from sarmti.multichannel.internal import Suppression, check_suppression


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """The arguments of :func:`~sarmti.survey` that a worker needs; they are described there."""

    pfa: float
    cpi_length: int
    window: Window
    detector: Detector
    clusterer: Callable[..., Clustering]
    suppression: Suppression
    calibrate: bool
    direction: Callable[..., Any] | None
    sea_height: float | None
    condition: bool = True
    integration_time: float | None = None
    squint_measured: bool = False  # whether the segments' radar has its squint from the clutter

    def __post_init__(self) -> None:
        checks.probability("pfa", self.pfa)
        check_suppression(self.suppression)
        if self.integration_time is not None:
            checks.positive("integration_time", self.integration_time)
        if self.sea_height is not None:
            checks.number("sea_height", self.sea_height)
