"""The streaming chain from echoes to ships on the map."""

from sarmti.surveillance.beams import Beams, form_beams
from sarmti.surveillance.chain import survey
from sarmti.surveillance.result import SurveyResult, track_table
from sarmti.surveillance.training import calibrate_channels

__all__ = ["Beams", "SurveyResult", "calibrate_channels", "form_beams", "survey", "track_table"]
