"""Settings that the echoes contradict. Each finding names the setting."""

import numpy as np

from sarmti.conditioning.health import Finding
from sarmti.conditioning.stretch import Stretch, correlation_of, limited, pulse_correlation
from sarmti.core import Clusters, Echoes, FloatArray, wrap
from sarmti.core.geometry import Platform, doppler_of

_CORRELATED = 0.3  # a correlation coefficient that neither noise nor a taper of the band gives
_LONGEST_ANTENNAS = 4.0, 15.0  # m: on an aircraft, and on a satellite (RADARSAT)
_FASTEST_AIRCRAFT = 1000.0  # m/s
_FASTEST_SHIP = 20.0  # m/s


def name_wrong_settings(stretch: Stretch, heights: FloatArray) -> None:
    """Compare the settings with each other, and with the correlation of the echoes in range and in time."""
    echoes, radar = stretch.echoes, stretch.echoes.radar

    def doubt(text: str) -> None:
        stretch.note("setting", text, mended=False)

    if heights.min() > echoes.ranges[-1]:
        doubt(f"the height is more than the furthest range, {echoes.ranges[-1]:.0f} m: is it in metres?")
    if (cell := radar.range_resolution / echoes.range_spacing) > 100:
        doubt(
            f"a bandwidth of {radar.bandwidth:g} Hz puts {cell:.3g} samples into one range cell: is it in Hz?"
        )
    path = echoes.trajectory
    step = float(np.linalg.norm(path.positions[1] - path.positions[0]))
    antenna = radar.antenna_length or _LONGEST_ANTENNAS[step * radar.prf > _FASTEST_AIRCRAFT]
    # Clutter is new once the antenna has moved by its own length.
    if step > 3 * antenna and (step > 30 * antenna or abs(pulse_correlation(stretch)) > _CORRELATED):
        doubt(
            f"at a prf of {radar.prf:g} Hz the antenna moves by more than its length between pulses: "
            "is the prf in Hz, and the speed in m/s?"
        )
    if 4 * (lag := int(np.ceil(2 * max(cell, 1)))) < min(echoes.shape[1:]):
        lines = stretch.lines[0, :, :1024]
        # The sidelobes of a point are correlated too, but they hold little of its power.
        in_range = min(abs(correlation_of(x[:, lag:], x[:, :-lag])) for x in (lines, limited(lines)))
        if in_range > _CORRELATED and in_range > 2 * abs(pulse_correlation(stretch, lag)):
            doubt(
                "the echoes change more slowly along range than the bandwidth allows: their axes may be "
                "exchanged (transpose the samples, or give the reader `axes`), or the bandwidth is too large"
            )


def name_missing_pulses(stretch: Stretch) -> None:
    """Count the pulses that the times skip. Whatever uses the echoes goes by those times."""
    steps = np.diff(stretch.echoes.trajectory.times) * stretch.echoes.radar.prf
    if missing := int(np.rint(steps[steps > 1.75] - 1).sum()):
        stretch.note(
            "missing_pulses", "pulses are missing; the others count at their true times", count=missing
        )


def passing_acceleration(echoes: Echoes, reach: float) -> float:
    """The second derivative of the range of a fixed point abeam, in m/s^2. It is zero for a radar at rest."""
    path = echoes.trajectory
    if not np.ptp(path.positions[:, :2], axis=0).any():
        return 0.0
    span = float(np.ptp(path.times))
    platform = Platform.at(path, path.times[0] + span * np.array([0.1, 0.5, 0.9]), echoes.radar.look)
    first, middle, last = platform.observe(platform.position[1] + reach * platform[1].sight(reach, 0.0))[0]
    return float(first - 2 * middle + last) / (0.4 * span) ** 2


def reversed_chirp(echoes: Echoes, clusters: Clusters, cpi_length: int) -> list[Finding]:
    """A finding if the Doppler of the objects rises as the radar passes, where it must fall.

    Conjugated samples look right in every other way. Each object is paired with the nearest in range some
    CPIs later, and the change of its Doppler votes for the sign of the azimuth chirp.
    """
    path, radar = echoes.trajectory, echoes.radar
    if len(clusters) < 20:
        return []
    chosen = np.sort(np.argsort(-clusters.scnr_db, kind="stable")[:200])
    time, ranges, doppler = clusters.time[chosen], clusters.range[chosen], clusters.doppler[chosen]
    acceleration = passing_acceleration(echoes, float(np.median(ranges)))
    if not acceleration > 1.0:  # m/s^2; waves give a boat up to as much
        return []
    elapsed = time - time[:, None]
    expected = doppler_of(acceleration * elapsed, radar.wavelength)
    paired = (expected < -4 * radar.prf / cpi_length) & (expected > -radar.prf / 4)
    paired &= np.abs(ranges - ranges[:, None]) < 3 * radar.range_resolution + _FASTEST_SHIP * elapsed
    shares = wrap((doppler - doppler[:, None])[paired], radar.prf) / expected[paired]
    right, wrong = (int(np.count_nonzero(np.abs(shares - sign) < 0.4)) for sign in (1, -1))
    if wrong < max(4 * right, len(shares) / 2, 50):
        return []
    text = (
        "the Doppler of the targets rises as the radar passes them, so I and Q are probably exchanged: "
        "conjugate the samples, or give the reader `conjugate`"
    )
    return [Finding(kind="setting", text=text, mended=False, start=path.times[0], end=path.times[-1])]
