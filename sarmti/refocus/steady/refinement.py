"""From a first sight of a ship to its velocity: by centroids, then by sharpness, then by offset."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sarmti.core import FloatArray, InputError
from sarmti.refocus.geometry import Sight
from sarmti.refocus.song.centroid_filter import centroid_velocity
from sarmti.refocus.song.centroids import CentroidTrack, followed_centroids, image_positions
from sarmti.refocus.steady.outline import Outline
from sarmti.refocus.steady.search import Lead
from sarmti.refocus.steady.sharpening import polish, scan
from sarmti.refocus.steady.slant import OVERSAMPLING, SlantImage

_MARGIN = 30.0  # m of sea about what the search saw of the ship
_LOOKS = 10
_PASSES = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A ship's motion, and the sharp image that it was read from."""

    sight: Sight  # of the centroid
    variances: FloatArray  # of its range rate and its range acceleration
    image: SlantImage
    outline: Outline
    centroids: CentroidTrack

    @property
    def found(self) -> bool:
        """Whether it is brighter than the sea can be."""
        return self.outline.peak > self.outline.threshold

    @property
    def points(self) -> FloatArray:
        """(n, 2) range and cross-range of the ship's pixels from its centroid."""
        return self.outline.points - self.outline.centroid

    @property
    def length(self) -> float:
        """Across the ship's image, from corner to corner, in m."""
        return float(np.linalg.norm(np.ptp(self.outline.points, axis=0)))


def refine(lead: Lead, still: Sight) -> Fit:
    """Image the ship in the frame of its lead, and correct that frame until the image is sharp."""
    from scipy.ndimage import maximum_filter

    sight, reach = lead.sight, 2.0 * lead.looks + 6
    box = _with_margin(lead.box, lead, reach)
    for _ in range(_PASSES):
        image = SlantImage.form(sight, box)
        cells = len(image.cross_ranges) / OVERSAMPLING
        centroids = followed_centroids(image, still, int(np.clip(cells // 6, 3, _LOOKS)))
        wraps, low, high = _drift(image, still, centroids)
        smear = scan(image, max(min(low, -reach), -cells), min(max(high, reach), cells))
        wraps, image = _sharpest(image, smear, wraps)
        outline = Outline.of(image)
        rest, scatter = polish(image, maximum_filter(outline.gate, (1, 5)), outline.sea)
        smear += rest
        # An acceleration smears the ends of a ship a little unlike its middle.
        uneven = abs(smear) * np.ptp(outline.points, axis=0).max() / sight.range
        wanted = _with_margin(np.quantile(outline.points, [0, 1], axis=0), lead, reach)
        cramped = np.any((wanted - box) * [[-1], [1]] > 0.6 * _MARGIN)
        if not (wraps or cramped) and abs(smear) < reach - 2 and uneven < 0.03:
            break
        box = wanted
        if outline.peak < outline.threshold / 2:
            break
        sight = sight.moved(rate=wraps * sight.blind_speed, acceleration=image.acceleration(smear))
    if abs(rest) > 0.3:
        image = image.corrected(smear=rest)
        outline = Outline.of(image)
    bound = (4 / np.pi) ** 2 * 45 / (8 * outline.strength)  # Cramer-Rao, for the smear of separate points
    sight = image.sight.moved(
        outline.centroid, rate=wraps * sight.blind_speed, acceleration=image.acceleration(smear)
    )
    variances = [
        (outline.variance[1] + sight.resolution[1] ** 2 / outline.strength) * sight.turn_rate**2,
        max(scatter, bound) * image.acceleration(1.0) ** 2,
    ]
    return Fit(sight=sight, variances=np.array(variances), image=image, outline=outline, centroids=centroids)


def _with_margin(box: FloatArray, lead: Lead, smear: float) -> FloatArray:
    """A box with room for the sea, for faint ends of the ship, and for a smear in cells."""
    margin = np.maximum(
        _MARGIN + 0.15 * np.ptp(box, axis=0).max(), lead.sight.resolution * (24, max(24, smear))
    )
    return np.clip(box + np.outer([-1, 1], margin), *lead.bounds)


def _drift(image: SlantImage, still: Sight, centroids: CentroidTrack) -> tuple[int, float, float]:
    """What the centroids say is left in an image: whole blind speeds, and the least and greatest smear."""
    with suppress(InputError):  # too faint in single looks
        seen = centroid_velocity(centroids)
        (before, near), (after, far) = image_positions(image.sight, still, np.array([-0.5, 0.5]))
        speed = seen.cross_range_velocity
        drift = 2 * speed - speed**2 / centroids.platform_speed - (after - before)
        doubt = 6 * np.sqrt(seen.covariance[0, 0])
        low, high = (-drift + np.array([-doubt, doubt])) * still.duration / still.resolution[1]
        return round((seen.range_velocity - (far - near)) / still.blind_speed), low, high
    return 0, 0.0, 0.0


def _sharpest(image: SlantImage, smear: float, suggested: int) -> tuple[int, SlantImage]:
    """The number of blind speeds whose range walk is left in the image, and the image without either."""
    sight = image.sight
    walk = sight.blind_speed * sight.duration / sight.resolution[0]  # cells; the search tells many apart
    doubt = min(int(12 / walk), 8)
    images = {n: image.corrected(smear=smear, blind_speeds=n) for n in {suggested, *range(-doubt, doubt + 1)}}
    best = max(images, key=lambda n: np.vdot(images[n].intensity ** 2, image.nearness) * (1 if n else 1.01))
    return best, images[best]
