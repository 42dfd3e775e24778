"""The paper's main fit, against a general least-squares solver."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares

from agingrate.arrays import Floats
from agingrate.benchmarks import Timing
from agingrate.gmp.estimate import fit_gmp
from agingrate.gmp.history import SENESCENT_AGES, History, earlier_trend
from agingrate.gmp.model import GmpModel
from agingrate.gmp.surface import Window, surface
from agingrate.readers import external
from agingrate.readers.source import read_source

Result = TypeVar("Result")
_REPEATS = 7


def measure(external_dir: Path) -> Iterator[Timing]:
    sweden = external.locate("sweden_period", external_dir)
    reading = sweden.read() if sweden else read_source(embedded="denmark")
    window = Window(first_year=1861, last_year=1990) if sweden else Window()
    rates, whole = surface(reading.counts, "female", window)
    trend = earlier_trend(rates, whole, SENESCENT_AGES)
    model = GmpModel(History.of(rates), senescent_trend=trend)
    seconds, ours = _fastest(lambda: fit_gmp(rates, model))

    weights, log_rates = np.sqrt(rates.deaths).ravel(), np.log(rates.rates).ravel()
    start = next(model.starts(ours.fit.likelihood))[:, 0]
    lower, upper = (limit[:, 0] for limit in model.limits())

    def residuals(values: Floats) -> Floats:
        return np.asarray(weights * (log_rates - np.log(model.rates(values[:, None])[:, 0])))

    baseline_seconds, theirs = _fastest(
        lambda: least_squares(residuals, start, bounds=(lower, upper), x_scale="jac")
    )
    loss, their_loss = ours.fit.deviance[0], 2 * theirs.cost
    if not loss <= their_loss + 1e-6:
        raise AssertionError(f"The fit stopped at a loss of {loss}, and scipy reached {their_loss}")
    who = "Swedish women, 1861-1990" if sweden else "Danish women, in the absence of Swedish data"
    yield Timing(
        "gmp_fit",
        baseline_seconds,
        seconds,
        "scipy.optimize.least_squares with finite differences and scaled parameters, on the same "
        f"rates, bounds and start: loss {their_loss:.4f}",
        f"GMP model B for {who}, {len(start)} parameters: loss {loss:.4f}",
    )


def _fastest(task: Callable[[], Result]) -> tuple[float, Result]:
    seconds = []
    for _ in range(_REPEATS):
        began = time.process_time()
        result = task()
        seconds.append(time.process_time() - began)
    return min(seconds), result
