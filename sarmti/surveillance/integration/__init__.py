"""Track before detect: the power of many CPIs, summed along every path that a steady target may take."""

from sarmti.surveillance.integration.paths import faint_paths, segment_time, with_paths

__all__ = ["faint_paths", "segment_time", "with_paths"]
