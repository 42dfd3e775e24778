"""Settings of Hannerz's laws and of graduation against a standard."""

from agingrate.config.base import Name, Section
from agingrate.config.source import Source


class RelationalSettings(Section):
    pass


class Graduation(Source):
    name: Name
    standard: str
