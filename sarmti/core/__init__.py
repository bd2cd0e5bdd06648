"""Data types, errors, input checks and coordinate frames."""

from sarmti.core.ais import AisReports
from sarmti.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray, Seed
from sarmti.core.detections import Clusters, Detections
from sarmti.core.display import Record, Table
from sarmti.core.echoes import Echoes, LazySamples, PhaseHistory
from sarmti.core.errors import InputError, ResultWarning
from sarmti.core.frames import Origin, body_to_enu, enu_to_geodetic, geodetic_to_enu, wrap
from sarmti.core.image import Grid, Image
from sarmti.core.product import Product
from sarmti.core.radar import SPEED_OF_LIGHT, Radar
from sarmti.core.track import Track
from sarmti.core.trajectory import Trajectory
from sarmti.core.windows import Window, taper

__all__ = [
    "SPEED_OF_LIGHT",
    "AisReports",
    "BoolArray",
    "Clusters",
    "ComplexArray",
    "Detections",
    "Echoes",
    "FloatArray",
    "Grid",
    "Image",
    "InputError",
    "IntArray",
    "LazySamples",
    "Origin",
    "PhaseHistory",
    "Product",
    "Radar",
    "Record",
    "ResultWarning",
    "Seed",
    "Table",
    "Track",
    "Trajectory",
    "Window",
    "body_to_enu",
    "enu_to_geodetic",
    "geodetic_to_enu",
    "taper",
    "wrap",
]
