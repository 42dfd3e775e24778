"""Settings of the frailty analyses."""

from agingrate.config.base import Section


class FrailtySettings(Section):
    pass
