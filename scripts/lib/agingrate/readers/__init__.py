"""A file as people have it, to counts. All knowledge of formats lives here.

The names load on first use, since the Snakefile imports this package and must not wait for pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agingrate.readers.reading import Reading
    from agingrate.readers.source import read_grouped, read_source

__all__ = ["Reading", "read_grouped", "read_source"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.source"), name)
