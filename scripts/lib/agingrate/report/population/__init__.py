"""A population's page. Each module here has an `ORDER` and a function `sections(results)`."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from agingrate.report.blocks import Section
from agingrate.report.results import Results


def all_sections(results: Results) -> Iterator[Section]:
    modules = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
    for module in sorted(modules, key=lambda module: module.ORDER):
        yield from module.sections(results)
