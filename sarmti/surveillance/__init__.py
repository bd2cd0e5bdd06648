"""The streaming chain from echoes to ships on the map."""

from sarmti import _released
from sarmti.surveillance.chain import survey
from sarmti.surveillance.result import SurveyResult, track_table

__all__ = ["SurveyResult", "survey", "track_table"]
__all__ += _released.moved_names(__name__)
__getattr__ = _released.forwarder(__name__)
