"""A law composed of baseline, frailty and background."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from agingrate.arrays import Floats
from agingrate.laws.baselines import Baseline
from agingrate.laws.curve import Curve, Parameters, straight_line
from agingrate.laws.frailties import Frailty

# Shares of the lowest rate that are put down to the background, in the start values.
_BACKGROUND_SHARES = (0.0, 0.6, 0.95)


@dataclass(frozen=True)
class Law(Curve):
    """hazard(x) = baseline(x) * mean frailty of survivors + c.

    With a Gompertz baseline and gamma frailty this is Yashin, Vaupel and Iachine's eq. 3:
    a e^(bx) / (1 + sigma2 (a/b) (e^(bx) - 1)) + c. Frailty does not act on the background c.
    The first row of `theta` is the baseline's log hazard at the pivot; the others are as named.
    """

    baseline: Baseline
    frailty: Frailty | None = None
    background: bool = False

    @property
    def name(self) -> str:
        plain = self.baseline.name_with_background if self.background else self.baseline.name
        return f"{self.frailty.name}_{plain}" if self.frailty else plain

    @property
    def names(self) -> tuple[str, ...]:
        background = ("c",) if self.background else ()
        return ("a", "b", *background, *(self.frailty.names if self.frailty else ()))

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        own = {"b": (self.baseline.least_slope, np.inf), "c": (0.0, np.inf)}
        return {**own, **(self.frailty.bounds if self.frailty else {})}

    def nested(self) -> Mapping[str, "Law"]:
        simpler = {}
        if self.frailty:
            simpler[self.frailty.names[0]] = replace(self, frailty=None)
        if self.background:
            simpler["c"] = replace(self, background=False)
        return simpler

    def hazard(self, age: ArrayLike, parameters: Parameters) -> Floats:
        return self.hazard_at(np.asarray(age, float), self._rows(parameters), self.baseline.origin)

    def baseline_cumulative(self, age: ArrayLike, parameters: Parameters) -> Floats:
        level, slope, *_ = self._rows(parameters)
        return self.baseline.cumulative(np.asarray(age, float), level, slope, self.baseline.origin)

    def mean_frailty(self, age: ArrayLike, parameters: Parameters) -> Floats:
        cumulative = self.baseline_cumulative(age, parameters)
        if not self.frailty:
            return np.ones_like(cumulative)
        return self.frailty.mean(cumulative, self._frailty_rows(self._rows(parameters)))

    def cumulative_hazard(self, age: ArrayLike, parameters: Parameters) -> Floats:
        theta = self._rows(parameters)
        total = self.baseline_cumulative(age, parameters)
        if self.frailty:
            total = self.frailty.population_cumulative(total, self._frailty_rows(theta))
        return total + theta[2] * np.asarray(age, float) if self.background else total

    def aging_rate(self, age: ArrayLike, parameters: Parameters) -> Floats:
        theta, age = self._rows(parameters), np.asarray(age, float)
        individual = self.baseline.hazard(age, theta[0], theta[1], self.baseline.origin)
        rate, mean = self.baseline.aging_rate(age, theta[1]), self.mean_frailty(age, parameters)
        if self.frailty:
            cumulative, rows = self.baseline_cumulative(age, parameters), self._frailty_rows(theta)
            rate = rate + individual * self.frailty.log_mean_derivatives(cumulative, mean, rows)[0]
        senescent = individual * mean
        return np.asarray(rate * senescent / (senescent + theta[2]) if self.background else rate)

    def hazard_at(self, age: Floats, theta: Floats, pivot: float) -> Floats:
        hazard = self.baseline.hazard(age, theta[0], theta[1], pivot)
        if self.frailty:
            cumulative = self.baseline.cumulative(age, theta[0], theta[1], pivot)
            hazard = hazard * self.frailty.mean(cumulative, self._frailty_rows(theta))
        return hazard + theta[2] if self.background else hazard

    def derivatives_at(
        self, age: Floats, theta: Floats, pivot: float
    ) -> tuple[Floats, list[Floats]]:
        level, slope = theta[0], theta[1]
        senescent = self.baseline.hazard(age, level, slope, pivot)
        elapsed = self.baseline.elapsed(age, pivot)
        if self.frailty:
            rows = self._frailty_rows(theta)
            total, by_slope = self.baseline.cumulative_terms(age, senescent, level, slope, pivot)
            mean = self.frailty.mean(total, rows)
            selection, by_frailty = self.frailty.log_mean_derivatives(total, mean, rows)
            senescent = senescent * mean
            logarithmic = [1 + selection * total, elapsed + selection * by_slope, *by_frailty]
            derivatives = [senescent * each for each in logarithmic]
        else:
            derivatives = [senescent, senescent * elapsed]
        if not self.background:
            return senescent, derivatives
        derivatives.insert(2, np.ones(1))
        return senescent + theta[2], derivatives

    def documented(self, theta: Floats, pivot: float) -> tuple[Floats, Floats]:
        clock = self.baseline.clock(pivot)
        values = theta.copy()
        values[0] = np.exp(theta[0] - (theta[1] - self.baseline.shift) * clock)
        jacobian = np.repeat(np.eye(len(theta))[:, :, None], theta.shape[1], axis=2)
        jacobian[0, 0], jacobian[0, 1] = values[0], -values[0] * clock
        return values, jacobian

    def centred(self, parameters: Parameters, pivot: float) -> Floats:
        theta = self._rows(parameters)
        theta[0] += (theta[1] - self.baseline.shift) * self.baseline.clock(pivot)
        return theta

    def starts(self, age: Floats, rates: Floats, weights: Floats, pivot: float) -> Iterator[Floats]:
        elapsed = self.baseline.elapsed(age, pivot)

        def line(individual: Floats) -> list[Floats]:
            level, slope = straight_line(elapsed, np.log(individual), weights)
            return [level, np.maximum(slope + self.baseline.shift, self.baseline.least_slope)]

        for share in _BACKGROUND_SHARES if self.background else (0.0,):
            floor = share * np.where(weights > 0, rates, rates.max(axis=0)).min(axis=0)
            senescent = np.maximum(rates - floor, rates * (1 - share))
            background = [floor] if self.background else []
            level, slope = line(senescent)
            if not self.frailty:
                yield np.array([level, slope, *background])
                continue
            cumulative = self.baseline.cumulative(age, level, slope, pivot)
            choices = list(self.frailty.starts(np.where(weights > 0, cumulative, 0).max(axis=0)))
            alike = [np.zeros_like(level), *choices[0][1:]]
            yield np.array([level, slope, *background, *alike])
            for rows in choices:
                unselected = line(senescent / self.frailty.mean(cumulative, rows))
                yield np.array([*unselected, *background, *rows])

    def _rows(self, parameters: Parameters) -> Floats:
        """`theta` at the baseline's own origin."""
        values = (np.asarray(parameters[name], float) for name in self.names)
        theta = np.array(np.broadcast_arrays(*values))
        theta[0] = np.log(theta[0])
        return theta

    def _frailty_rows(self, theta: Floats) -> Sequence[Floats]:
        return list(theta[2 + self.background :])
