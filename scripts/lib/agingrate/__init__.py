"""Does the rise of mortality with age slow down, from what age, and does frailty explain it?

The names in `__all__` are the public API, described in docs/api.md. They load on first use, so
that the workflow's jobs import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agingrate.errors import AgingrateError

if TYPE_CHECKING:
    from agingrate.api.plotting import plot_lar
    from agingrate.api.results import FitResult, GmpResult
    from agingrate.api.tables import aging_rate, compare, fit, fit_gmp, read

__version__ = "0.1.0"
__all__ = [
    "AgingrateError",
    "FitResult",
    "GmpResult",
    "aging_rate",
    "compare",
    "fit",
    "fit_gmp",
    "plot_lar",
    "read",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"plot_lar": "plotting", "FitResult": "results", "GmpResult": "results"}
    return getattr(import_module(f"{__name__}.api.{module.get(name, 'tables')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
