"""Finds and mends what is wrong with a recording, before anything else sees it."""

from sarmti.conditioning.health import Finding, Health
from sarmti.conditioning.stage import check_health, condition

__all__ = ["Finding", "Health", "check_health", "condition"]
