"""Settings of intervals, calibrated tests and the verdict."""

from agingrate.config.base import Section


class InferenceSettings(Section):
    pass
