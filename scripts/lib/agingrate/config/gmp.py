"""Settings of the GMP period model."""

from agingrate.config.base import Section


class GmpSettings(Section):
    pass


class HoriuchiSettings(Section):
    pass
