"""A ship's velocity and its sharp image, from a phase history alone."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import (
    FloatArray,
    Grid,
    Image,
    InputError,
    PhaseHistory,
    Record,
    ResultWarning,
    Window,
    checks,
)
from sarmti.imaging import ShipPatch
from sarmti.imaging.internal import Aperture, check_memory, focus
from sarmti.refocus.doubts import MEANINGS, doubts
from sarmti.refocus.geometry import Sight
from sarmti.refocus.restoration import evenly_stepped, suppress
from sarmti.refocus.song.centroids import CentroidTrack
from sarmti.refocus.steady.refinement import Fit, refine
from sarmti.refocus.steady.search import search
from sarmti.refocus.steady.slant import aperture_for

__all__ = ["RefocusedShip", "refocus_ship"]

_ROUNDS = 3  # of setting aside something brighter at another range
_SAME_VELOCITY = 0.1  # m/s, within which two finds are parts of one ship
_OVERSAMPLING = 1.75  # at which the sharpness no longer depends on where the pixels fall


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RefocusedShip(Record):
    """A ship's velocity at mid-aperture, and its image.

    Attributes
    ----------
    cross_range_velocity, range_velocity
        Along the flight, and along the line of sight away from the radar, in m/s.
    covariance
        (2, 2) of the two, in m^2/s^2, if the ship is where it was said to be and does not accelerate.
        The variances are infinite when there are `flags`.
    flags
        Empty, or the reasons for doubt: ``"leaves_patch"``, ``"unsteady"`` (no constant velocity focuses it),
        ``"misplaced"`` (it is not at the range of the position given),
        ``"ambiguous"`` (the range velocity may be off by blind speeds) and ``"too_fast"``.
    image
        The ship in focus, where it is at `time`. The sea is smeared instead.
    velocity, position
        (3,) east, north and up, in m/s and m. The position is that of the intensity centroid: measured across
        the flight, and as given along it.
    time
        The middle of the aperture, in s.
    range_velocity_slope
        What `range_velocity` gains for each metre that the ship truly lies further along the flight, in 1/s.
    peak_db
        The brightest point over the sea, to at most 35 dB.
    centroids
        Where the ship shows in sub-aperture images.
    """

    cross_range_velocity: float
    range_velocity: float
    covariance: FloatArray
    flags: tuple[str, ...]
    image: Image
    velocity: FloatArray
    position: FloatArray
    time: float
    range_velocity_slope: float
    peak_db: float
    centroids: CentroidTrack

    @property
    def deviation(self) -> FloatArray:
        """(2,) standard deviations of the cross-range and the range velocity, in m/s."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def speed(self) -> float:
        """Over the sea, in m/s."""
        return float(np.linalg.norm(self.velocity))

    @property
    def course(self) -> float:
        """Direction of travel, clockwise from north, in radians."""
        return float(np.arctan2(*self.velocity[:2]) % (2 * np.pi))


def refocus_ship(
    history: PhaseHistory | ShipPatch,
    *,
    position: ArrayLike | None = None,
    max_speed: float = 15.0,
    size: float = 500.0,
    grid: Grid | None = None,
    window: Window = None,
) -> RefocusedShip:
    """Measure a ship's velocity from its smear, and form its image without the smear.

    A search over all velocities finds the ship. A Kalman filter follows its centroid through sub-aperture
    images. Then the sharpest image gives the cross-range velocity, and its offset the range velocity.

    One channel cannot tell a range velocity from a position along the flight. So the range velocity is only
    as good as `position`; the image and its focus do not depend on it.

    Parameters
    ----------
    history
        On any trajectory that passes the ship. It must have `times`. Or the patch that
        :func:`~sarmti.imaging.extract_patch` cuts along a track, which brings its own position.
    position
        East and north, and perhaps up, of the ship's intensity centroid at mid-aperture, in m. By default the
        centre of the patch. Of several ships, the one nearest to it in range is taken.
    max_speed
        Up to which to search, in m/s. The time taken grows in proportion.
    size
        That the ship does not exceed, in m.
    grid, window
        Pixels and taper of the image, as for :func:`~sarmti.imaging.backproject`. By default it holds the
        ship with a margin.

    Raises
    ------
    InputError
        If the history has no times, or shows no ship.

    Warns
    -----
    ResultWarning
        If the result has `flags`.

    References
    ----------
    Song (1998), chapters 4 and 5.
    """
    if isinstance(history, ShipPatch):
        position = history.position if position is None else position
        history = history.phase_history()
    still = Sight.of(history, position)
    Aperture.of(history, window=window)
    if grid is not None:
        check_memory(checks.instance("grid", grid, Grid).shape, 48)
    still = replace(still, history=evenly_stepped(history))
    max_speed, size = checks.positive("max_speed", max_speed), checks.positive("size", size)
    if not history.samples.any():
        raise InputError("history shows no ship: its samples are all zero")
    # Even the fastest ship must leave the line of sight turning the way that the flight turns it.
    max_speed = min(max_speed, 0.45 * still.turn_rate * still.range)
    fit, flags = _nearest(still, size, max_speed, anywhere=position is None)
    if flags:
        reasons = "; ".join(MEANINGS[flag] for flag in flags)
        warnings.warn(f"the velocity cannot be trusted: {reasons}", ResultWarning, stacklevel=2)
    sight = fit.sight
    slopes = sight.axes[::-1] @ sight.velocity_slopes()
    along, across = sight.axes @ sight.velocity
    relative, (line, course) = sight.platform_velocity, sight.axes
    return RefocusedShip(
        cross_range_velocity=float(across),
        range_velocity=float(along),
        covariance=np.diag([np.inf, np.inf]) if flags else slopes * fit.variances @ slopes.T,
        flags=flags,
        image=_image(
            replace(sight, history=still.history), _grid_about(fit) if grid is None else grid, window
        ),
        velocity=sight.velocity,
        position=sight.position,
        time=sight.time,
        range_velocity_slope=float((relative - (relative @ line) * line) @ course / sight.range),
        peak_db=float(10 * np.log10(fit.outline.peak)),
        centroids=fit.centroids,
    )


def _nearest(still: Sight, size: float, max_speed: float, *, anywhere: bool) -> tuple[Fit, tuple[str, ...]]:
    """Of the brightest few things that focus, the nearest in range to a still point, with its flags."""

    def brightest(scene: Sight, reach: float) -> Fit:
        return refine(search(scene, reach=reach, size=size, max_speed=max_speed), scene)

    def miss(fit: Fit) -> float:
        return abs(fit.sight.range - still.range)

    fit = brightest(still, size / 2)
    if not fit.found and anywhere and still.patch[0] > size:
        fit = brightest(still, still.patch[0] / 2)
    if not fit.found:
        where = "" if anywhere else f" within {size / 2:g} m in range of the position"
        raise InputError(
            f"history shows no ship{where}: at no constant velocity up to {max_speed:.3g} m/s does anything "
            f"stand {10 * np.log10(fit.outline.threshold):.0f} dB over the sea. If there is one, it is too "
            "faint or too fast, or it turns or rolls too much"
        )
    best, flags, scene = fit, doubts(fit, still, max_speed), still
    for attempt in range(_ROUNDS):
        # Heights lay a ship over in range. What stands still may be land, and gets no such allowance.
        sails = abs(best.sight.axes[1] @ best.sight.velocity) > _SAME_VELOCITY
        if miss(best) < 3 * still.resolution[0] + (0.15 if sails else 0.02) * best.length:
            break
        if fit.found:
            scene = replace(still, history=suppress(fit.sight))
        fit = brightest(scene, 0.8 * miss(best) / 4**attempt)
        is_another = np.abs(fit.sight.velocity - best.sight.velocity).max() > _SAME_VELOCITY
        if fit.found and is_another and miss(fit) < miss(best):
            others = doubts(fit, still, max_speed)
            if "misplaced" in flags or "unsteady" not in others:
                best, flags = fit, others
    return best, flags


def _grid_about(fit: Fit) -> Grid:
    """Square pixels over the ship and a margin."""
    sight = fit.sight
    places = sight.points(*fit.points.T)[:, :2] - sight.position[:2]
    cell = sight.points(*np.diag(sight.resolution))[:, :2] - sight.position[:2]
    spacing = 1 / (_OVERSAMPLING * np.linalg.norm(np.linalg.inv(cell), axis=0).max())
    margin = 0.1 * np.ptp(places, axis=0).max() + 16 * np.abs(cell).max(axis=0)
    low, high = np.floor((places.min(axis=0) - margin) / spacing), (places.max(axis=0) + margin) / spacing
    x, y = (sight.position[axis] + spacing * np.arange(low[axis], high[axis]) for axis in (0, 1))
    return Grid(x=x, y=y, z=float(sight.position[2]))


def _image(sight: Sight, grid: Grid, window: Window) -> Image:
    aperture = Aperture.of(aperture_for(sight, grid.points()).data, window=window)
    return Image(values=focus(aperture, grid), grid=grid, origin=sight.history.origin)
