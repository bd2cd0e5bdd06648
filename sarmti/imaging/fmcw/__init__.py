"""FMCW radars: from beat signals to phase history and echoes."""
