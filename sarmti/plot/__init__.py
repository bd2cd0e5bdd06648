"""Figures. Each takes a matplotlib ``ax`` and returns it."""

from sarmti.plot.chart import ship_map
from sarmti.plot.clutter import clutter_fit
from sarmti.plot.images import image, point_response
from sarmti.plot.maps import range_doppler_map

__all__ = ["clutter_fit", "image", "point_response", "range_doppler_map", "ship_map"]
