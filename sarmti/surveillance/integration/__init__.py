"""Track before detect: the power of many CPIs, summed along every path that a steady target may take."""

from sarmti.surveillance.integration.paths import with_faint_cells

__all__ = ["with_faint_cells"]
