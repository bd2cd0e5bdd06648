"""Reads the length of a target from its image."""

import numpy as np

from sarmti.core import Image

_DYNAMIC_RANGE = 10**-2.5
_OVER_BACKGROUND = 40.0  # times the median, which leaves room for a spiky sea
_MOST_PEAKS = 400
_WIDEST_GAP = 0.4  # of the spread of the strong scatterers


def target_length(image: Image) -> float:
    """The extent in m of the group of peaks about the highest, along its main axis; NaN without two peaks."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.ndimage import maximum_filter

    intensity = image.intensity
    # The sea fills a band of Doppler frequencies at all ranges, so each column has a background of its own.
    background = np.maximum(np.quantile(intensity, 0.25, axis=0) * 2.4, np.median(intensity))
    floor = np.maximum(_OVER_BACKGROUND * background, _DYNAMIC_RANGE * intensity.max())
    rows, columns = np.nonzero((intensity > floor) & (intensity == maximum_filter(intensity, 3)))
    if len(rows) < 2:
        return np.nan
    order = np.argsort(-intensity[rows, columns])[:_MOST_PEAKS]
    places, power = np.c_[image.grid.x[columns], image.grid.y[rows]][order], intensity[rows, columns][order]
    spread = np.sqrt(12 * np.trace(np.cov(places.T, aweights=power**0.5, bias=True)))
    groups = fcluster(linkage(places), _WIDEST_GAP * spread, "distance")
    if np.sum(kept := groups == groups[0]) > len(places) / 2:
        places, power = places[kept], power[kept]
    axis = np.linalg.eigh(np.cov(places.T, aweights=power**0.5, bias=True))[1][:, -1]
    return float(np.ptp(places @ axis))
