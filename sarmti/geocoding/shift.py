"""AIS ships beside those of a focused image, in which a mover shows displaced along the flight."""

from typing import Protocol, runtime_checkable

import numpy as np

from sarmti.core import FloatArray, IntArray, geodetic_to_enu, wrap
from sarmti.core.geometry import displacement, dot, metres_per_degree
from sarmti.geocoding.fleet import AIS_ERROR, DRIFT, Fleet, after

_FASTEST = 15.0  # m/s, allowed to a ship that reports no velocity, at three deviations
_AFT = 0.3, 0.2  # of the length: mean and deviation of the antenna's place aft of the middle (OpenSARShip)
_SLIP = 0.1, 0.05  # m/s and share of the speed: error of a fresh report's velocity, each way
_WANDER = 5e-4  # 1/s: growth of that share with the report's age, as by a turn of 3 degrees in 100 s
_SWING = 2e-4  # 1/s: lengths a second by which a ship at anchor moves
_LATE = 20.0  # s rms, by which the time of a relayed report is off (OpenSARShip)
_FREEDOM = 4  # of Student's t, which the misses follow: a few reports are far worse than the rest
_UNLIKE = 0.4, 4.0  # deviation of the logarithm of the length, and its most cost: some report it wrongly
_VAGUE = 8.0  # the most cost that a wide gate adds: an old report still names the only ship near it


@runtime_checkable
class ImagedShips(Protocol):
    """What matching takes from :class:`sarmti.ships.Ships`."""

    @property
    def start_time(self) -> np.datetime64 | None:
        """UTC when the clock reads 0."""

    @property
    def time(self) -> FloatArray:
        """(ship,) on that clock, in s."""

    @property
    def latitude(self) -> FloatArray:
        """(ship,) where each shows, in degrees."""

    @property
    def longitude(self) -> FloatArray:
        """(ship,) where each shows, in degrees."""

    @property
    def position_deviation(self) -> FloatArray:
        """(ship,) in m."""

    @property
    def length(self) -> FloatArray:
        """(ship,) in m."""

    @property
    def line_of_sight(self) -> FloatArray:
        """(ship, 3) from the antenna, in m."""

    @property
    def platform_velocity(self) -> FloatArray:
        """(ship, 3) in m/s."""


def pair_with_image(
    ships: ImagedShips, fleet: Fleet, zero: np.datetime64, middle: np.datetime64
) -> tuple[IntArray, IntArray, FloatArray, dict[str, FloatArray]]:
    """The ship of the image, the AIS ship, the cost and the measures of each pair that could be one ship."""
    radar, known = _neighbours(ships, fleet, middle)
    reports, age = fleet.at(after(zero, ships.time[radar]), known, heard_only=False)
    sight, platform = ships.line_of_sight[radar], ships.platform_velocity[radar]
    reach = np.sqrt(dot(sight, sight))
    lever = -platform[:, :2] * (reach / dot(platform, platform))[:, None]  # m of shift for each m/s

    speed = np.nan_to_num(reports.speed)
    velocity = np.nan_to_num(speed[:, None] * _towards(reports.course))
    radial = dot(velocity, sight[:, :2]) / reach
    slip = np.hypot(_SLIP[0], speed * np.hypot(_SLIP[1], _WANDER * age))
    slip = np.where(
        np.isnan(reports.speed), _FASTEST / 3, np.where(np.isnan(reports.course), slip + speed, slip)
    )
    radial_variance = slip**2 * dot(sight[:, :2], sight[:, :2]) / reach**2

    # Most logs do not say where on the hull the antenna is. On cargo ships it is on the bridge, well aft.
    length = np.where(reports.length > 0, reports.length, ships.length[radar])
    bow = _towards(np.where(np.isnan(reports.heading) & (speed > 0.5), reports.course, reports.heading))
    unplaced = np.isnan(reports.to_bow) * length
    hull = np.nan_to_num(bow) * unplaced[:, None]
    swung = np.where(np.isnan(reports.to_bow), np.hypot(*_AFT) * length, np.abs(reports.to_bow - length / 2))
    shown = ships.latitude[radar], ships.longitude[radar]
    miss = (
        -displacement(reports.latitude, reports.longitude, shown) - _AFT[0] * hull - lever * radial[:, None]
    )
    drift = age * np.hypot(np.minimum(slip, np.maximum(DRIFT, slip / 2)), _SWING * length)
    variance = AIS_ERROR**2 + ships.position_deviation[radar] ** 2 + drift**2
    variance += np.nan_to_num(reports.position_error) ** 2
    variance += np.isnan(bow[:, 0]) * swung**2
    covariance = variance[:, None, None] * np.eye(2) + _AFT[1] ** 2 * _outer(hull)
    covariance += _LATE**2 * _outer(velocity)
    covariance += radial_variance[:, None, None] * _outer(lever)

    pull, leverage = np.moveaxis(np.linalg.solve(covariance, np.stack([miss, lever], axis=-1)), -1, 0)
    unlike = np.log((ships.length[radar] + 2 * AIS_ERROR) / (length + 2 * AIS_ERROR)) / _UNLIKE[0]
    vague = np.log(np.linalg.det(covariance) / (2 * AIS_ERROR) ** 4)
    cost = (_FREEDOM + 2) * np.log1p(dot(miss, pull) / _FREEDOM)  # twice the negative log-likelihood
    cost += np.minimum(unlike**2, _UNLIKE[1]) + np.clip(vague, 0, _VAGUE)
    cost[age > fleet.longest_gap] = np.inf

    left = radial_variance - radial_variance**2 * dot(lever, leverage)
    radial = radial + radial_variance * dot(lever, pull)
    east, north = (-lever * radial[:, None] / metres_per_degree(shown[0])).T
    return (
        radar,
        known,
        cost,
        {
            "distance": np.hypot(*miss.T),
            "ais_speed": reports.speed,
            "latitude": shown[0] + north,
            "longitude": wrap(shown[1] + east, 360.0),
            "radial_velocity": radial,
            "radial_velocity_deviation": np.sqrt(left * np.maximum(dot(miss, pull) / 2, 1)),
        },
    )


def _neighbours(ships: ImagedShips, fleet: Fleet, middle: np.datetime64) -> tuple[IntArray, IntArray]:
    """Each ship of the image with each AIS ship that its speed and the age of its report bring near it."""
    from scipy.spatial import KDTree

    if not len(ships.time):
        return np.empty(0, int), np.empty(0, int)
    reports, age = fleet.at(middle, heard_only=False)
    origin = ships.latitude[0], ships.longitude[0], 0.0
    shown, sent = (
        geodetic_to_enu(np.c_[part.latitude, part.longitude, np.zeros(len(part.latitude))], origin)
        for part in (ships, reports)
    )
    lever = np.sqrt(
        np.max(
            dot(ships.line_of_sight, ships.line_of_sight)
            / dot(ships.platform_velocity, ships.platform_velocity)
        )
    )
    seconds = lever + np.ptp(ships.time) + np.minimum(age, fleet.longest_gap)
    near = KDTree(shown).query_ball_point(
        sent, 1e3 + 1.5 * np.nan_to_num(reports.speed, nan=_FASTEST) * seconds
    )
    return np.concatenate(list(near)).astype(int), np.repeat(np.arange(len(near)), [len(own) for own in near])


def _towards(bearing: FloatArray) -> FloatArray:
    return np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)


def _outer(vectors: FloatArray) -> FloatArray:
    return vectors[:, :, None] * vectors[:, None, :]
