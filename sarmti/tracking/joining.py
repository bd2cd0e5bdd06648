"""One track for each ship: joining pieces that run side by side, or that continue each other after a fade."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sarmti.core import BoolArray, FloatArray
from sarmti.tracking.bridging import bridge_cost
from sarmti.tracking.live import Rows
from sarmti.tracking.management import ScoreManagement, max_gap
from sarmti.tracking.pieces import Piece
from sarmti.tracking.sensor import Sensor

_SPEED_ACROSS_SHIP = 1.0  # m/s by which the parts of a rolling ship differ along the line of sight
_MANOEUVRE = 1.0  # m/s^2 that the coarse search allows in a gap
_GAP_PER_DURATION = (
    5.0  # a piece is extrapolated by at most this many times its length, a scrap by twice that
)
_MANY_SPIKES, _SPIKES_WITHIN, _SPIKE_MEMORY = 10, 400.0, 10.0  # so many, within m and s, mean a breaking sea
_WAIT_WITHIN = 500.0  # m; a live track farther than this from a piece does not hold it back

# A piece in outline: a line in (Doppler, range) about its middle, and how far it strays from that.
_OUTLINE = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "deadline", "nearest", "farthest", "peak_db")),
        *((name, "f8", 2) for name in ("middle", "slope", "spread")),
    ]
)


class _Bridge(NamedTuple):
    cost: float
    early: Piece
    late: Piece
    shift: float  # the multiple of the PRF that aligns the later piece's Doppler


class Joiner:
    """Holds finished pieces until nothing can join them any more.

    Only pieces that each outlast a sea spike may lie apart. Lesser ones must touch, or spikes would chain.
    """

    def __init__(
        self, sensor: Sensor, management: ScoreManagement, is_ship: Callable[[Piece, float], bool]
    ) -> None:
        self._sensor, self._management, self._is_ship = sensor, management, is_ship
        self._pieces: list[Piece] = []
        self._outlines = np.zeros(0, _OUTLINE)
        self._bridges: list[_Bridge] = []
        self._spikes = np.zeros(0, _OUTLINE)  # pieces that were let go of late, and were no ships

    def add(self, piece: Piece) -> None:
        """Hold a piece, joined with the held pieces that run beside it, and note the gaps it could bridge."""
        while True:
            outline, piece.is_ship = self._outline(piece), self._is_ship(piece, 0.0)
            near, gaps = self._nearby(outline)
            beside = [self._pieces[i] for i in np.flatnonzero(near & (gaps <= 0))]
            tests = sorted(((*self._beside(piece, other), other) for other in beside), key=lambda t: t[0])
            if not (partners := [(other, shift) for apart, shift, other in tests if apart < np.inf]):
                break
            # A scrap that lies between two ships goes to the nearer, and must not make them one.
            partners = [p for p in partners if len(p[0].time) <= len(piece.time)] or partners[:1]
            piece = piece.joined(partners)
            self._take([other for other, _ in partners])
        bridges = [self._bridge(piece, self._pieces[i]) for i in np.flatnonzero(near & (gaps > 0))]
        self._bridges = [*self._bridges, *(bridge for bridge in bridges if bridge is not None)]
        self._pieces = [*self._pieces, piece]
        self._outlines = np.concatenate([self._outlines, outline])

    def release(self, times: FloatArray, live: Rows) -> list[Piece]:
        """Let go of the ships that no live track, and none that starts from now on, could continue."""

        def due() -> list[Piece]:
            held = self._outlines[:, None]
            if not (late := self._outlines["deadline"] < times[-1]).any():
                return []
            apart = np.maximum(live["nearest"] - held["farthest"], held["nearest"] - live["farthest"])
            awaited = (times[live["first_step"]] <= held["deadline"]) & (apart < _WAIT_WITHIN)
            return [self._pieces[i] for i in np.flatnonzero(late & ~awaited.any(axis=1))]

        return self._settle(due)

    def release_all(self) -> list[Piece]:
        """Let go of every ship."""
        return self._settle(lambda: self._pieces)

    def _settle(self, due: Callable[[], list[Piece]]) -> list[Piece]:
        """Bridge the gaps at the pieces that are due, the likeliest first, and let go of what stays due."""
        while True:
            ready = set(due())
            ends = {piece for b in self._bridges if {b.early, b.late} & ready for piece in (b.early, b.late)}
            if not ends:
                return self._ships(ready)
            # A rival for either end of a gap has its say, due or not.
            best = min((b for b in self._bridges if {b.early, b.late} & ends), key=lambda b: b.cost)
            self._take([best.early, best.late])
            self.add(best.early.joined([(best.late, best.shift)]))

    def _ships(self, ready: set[Piece]) -> list[Piece]:
        """Let go of pieces, and return those that outlast the sea spikes seen about them."""
        if not ready:
            return []
        lesser, going = np.array([(not piece.is_ship, piece in ready) for piece in self._pieces]).T
        spikes, ships = np.concatenate([self._spikes, self._outlines[lesser]]), []
        for index in np.flatnonzero(going & ~lesser):
            piece, own = self._pieces[index], self._outlines[index]
            near = abs(spikes["nearest"] - own["nearest"]) < _SPIKES_WITHIN
            near &= (spikes["end"] > own["start"] - _SPIKE_MEMORY) & (
                spikes["start"] < own["end"] + _SPIKE_MEMORY
            )
            lives = (spikes["end"] - spikes["start"])[near]
            if len(lives) < _MANY_SPIKES or self._is_ship(piece, float(np.quantile(lives, 0.9))):
                ships.append(piece)
        recent = self._spikes["end"] > self._outlines["start"].min() - _SPIKE_MEMORY
        self._spikes = np.concatenate([self._spikes[recent], self._outlines[lesser & going]])
        self._take(ready)
        return ships

    def _take(self, pieces: Collection[Piece]) -> None:
        """Stop holding some pieces. Lists are replaced, never changed, so a shallow copy can run ahead."""
        held, kept = self._pieces, np.array([piece not in pieces for piece in self._pieces], bool)
        self._pieces, self._outlines = [held[i] for i in np.flatnonzero(kept)], self._outlines[kept]
        self._bridges = [b for b in self._bridges if b.early not in pieces and b.late not in pieces]

    def _outline(self, piece: Piece) -> Rows:
        offset = piece.time - (piece.time[0] + piece.time[-1]) / 2
        centred = offset - offset.mean()
        slope = centred @ piece.centres / (centred @ centred or 1.0)
        level = piece.centres - offset[:, None] * slope
        low, high = (level - piece.extents / 2).min(axis=0), (level + piece.extents / 2).max(axis=0)
        ranges = piece.centres[:, 1]
        deadline = piece.time[-1] + max_gap(self._management, self._sensor, ranges[-1])
        bounds = (piece.time[0], piece.time[-1], deadline, ranges.min(), ranges.max(), piece.scnr_db.max())
        return np.array([(*bounds, (low + high) / 2, slope, (high - low) / 2)], _OUTLINE)

    def _nearby(self, own: Rows) -> tuple[BoolArray, FloatArray]:
        """Which held pieces are worth a test, by their outlines, and the time between each and `own`."""
        held, radar = self._outlines, self._sensor.radar
        if not len(held):
            return np.zeros(0, bool), np.zeros(0)
        start, end = np.maximum(held["start"], own["start"]), np.minimum(held["end"], own["end"])
        durations = [outline["end"] - outline["start"] + self._sensor.cpi_duration for outline in (held, own)]
        gaps, gap = start - end, np.maximum(start - end, 0)
        # Compare within the overlap, or where in the gap the two lines are equally unsure.
        share = np.where(held["end"] < own["start"], *durations) / sum(durations)
        when = np.where(gaps > 0, end + share * gaps, (start + end) / 2)
        reach = self._reach(held["middle"][:, 1], held["peak_db"] - own["peak_db"])
        reach += _MANOEUVRE * np.column_stack([2 * gap / radar.wavelength, gap**2 / 2])
        apart = np.zeros_like(reach)
        for outline, duration, sign in zip((held, own), durations, (1, -1), strict=True):
            offset = (when - (outline["start"] + outline["end"]) / 2)[:, None]
            apart += sign * (outline["middle"] + outline["slope"] * offset)
            reach += outline["spread"] * np.maximum(1, 2 * (2 * offset / duration[:, None]) ** 2 - 1)
        apart[:, 0] -= self._folds(apart[:, 0])
        in_time = start <= np.minimum(held["deadline"], own["deadline"])
        in_time &= gaps <= _GAP_PER_DURATION * np.minimum(np.maximum(*durations), 2 * np.minimum(*durations))
        return in_time & (abs(apart) <= reach).all(axis=1), gaps

    def _reach(self, slant_range: FloatArray, contrast_db: FloatArray) -> FloatArray:
        """(..., 2) widest gap in Doppler and range between two parts of one ship.

        A part may be a range sidelobe of one that is `contrast_db` stronger, under the envelope of a sinc.
        """
        sensor, gap = self._sensor, self._management.fragment_gap
        speed = (sensor.platform_speed or 0.0) * gap / np.maximum(slant_range, 1.0) + _SPEED_ACROSS_SHIP
        sidelobes = sensor.radar.range_resolution * 10 ** (np.minimum(abs(contrast_db), 60) / 20) / np.pi
        doppler = sensor.doppler_bin + 2 * speed / sensor.radar.wavelength
        return np.stack([doppler, np.maximum(gap, sidelobes)], axis=-1) * (gap > 0)

    def _beside(self, own: Piece, other: Piece) -> tuple[float, float]:
        """How far apart two pieces run, infinite unless they stay close; the Doppler shift for `other`."""
        time = np.concatenate([own.time, other.time])
        time = time[(time >= max(own.time[0], other.time[0])) & (time <= min(own.time[-1], other.time[-1]))]
        a, b = (
            np.column_stack([np.interp(time, p.time, v) for v in (*p.centres.T, *p.extents.T, p.scnr_db)])
            for p in (own, other)
        )
        shift = self._folds(np.mean(a[:, 0] - b[:, 0]))
        spans = a[:, 2:4] + b[:, 2:4]
        small, large = sorted((own.size, other.size), key=lambda size: size[1])
        if 3 * small[1] < large[1]:  # a fragment may lie anywhere on the hull, however little of that shows
            spans = np.maximum(spans, large)
        reach = (own.is_ship and other.is_ship) * self._reach(a[:, 1], a[:, 4] - b[:, 4]) + 1e-9
        dark = np.maximum(abs(a[:, :2] - b[:, :2] - (shift, 0)) - spans / 2, 0)
        apart = np.hypot(*(dark / reach).T)
        return float(apart.mean()) if (apart <= 1).mean() >= 0.6 else np.inf, float(shift)

    def _bridge(self, own: Piece, other: Piece) -> _Bridge | None:
        """The bridge over the gap between two pieces, unless they are different ships."""
        early, late = sorted((own, other), key=lambda piece: piece.time[0])
        leap = np.maximum(early.size, late.size)
        if early.is_ship and late.is_ship:
            leap = leap + self._reach(late.centres[0, 1], np.zeros(()))
        cost, shift = bridge_cost(
            (early.tail, late.head), (early.ambiguity, late.ambiguity), leap, self._sensor.radar
        )
        return _Bridge(cost, early, late, shift) if cost < np.inf else None

    def _folds(self, doppler: FloatArray) -> FloatArray:
        """The nearest multiple of the PRF."""
        return self._sensor.radar.prf * np.rint(doppler / self._sensor.radar.prf)
