"""Track before detect: the power of many CPIs, summed along every path that a steady target may take."""

from sarmti.surveillance.integration.paths import segment_time, with_faint_cells

__all__ = ["segment_time", "with_faint_cells"]
