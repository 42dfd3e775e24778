"""Faults of the data that can imitate deceleration, or hide it."""

from agingrate.audit.checks import Audit, audit

__all__ = ["Audit", "audit"]
