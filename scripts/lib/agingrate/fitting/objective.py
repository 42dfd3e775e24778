"""A model and a likelihood, as the loss that the optimiser minimises."""

from dataclasses import dataclass

import numpy as np

from agingrate.arrays import Floats, Indices
from agingrate.fitting.likelihoods import Likelihood
from agingrate.fitting.models import Model
from agingrate.fitting.optimiser import Quadratic

# Cells evaluated at a time: few enough that the working arrays stay in the processor's cache.
_CELLS_AT_ONCE = 8000
_MATMUL_FROM = 9


@dataclass(frozen=True, eq=False)
class ScheduleLoss:
    model: Model
    likelihood: Likelihood

    def __call__(self, theta: Floats, columns: Indices) -> Quadratic:
        size, count = theta.shape
        whole = Quadratic(np.empty(count), np.empty((size, count)), np.empty((size, size, count)))
        width = max(_CELLS_AT_ONCE // max(len(self.likelihood.deaths), 1), 1)
        for first in range(0, count, width):
            part = slice(first, first + width)
            values = self._evaluate(theta[:, part], columns[part])
            for array, value in zip(whole, values, strict=True):
                array[..., part] = value
        return whole

    def noise(self) -> Floats:
        """The rounding error of each schedule's loss."""
        return np.asarray(1e-12 + 4e-15 * self.likelihood.deaths.sum(axis=0))

    def observed_information(self, theta: Floats, expected: Floats) -> Floats:
        """The loss's second derivatives, by central differences of its analytic gradient."""
        columns = np.arange(theta.shape[1])
        observed = np.empty_like(expected)
        with np.errstate(all="ignore"):
            for row in range(len(theta)):
                step = np.zeros_like(theta)
                step[row] = 1e-3 / np.sqrt(expected[row, row])
                rise = self(theta + step, columns).gradient - self(theta - step, columns).gradient
                observed[row] = rise / (2 * step[row])
        return (observed + observed.swapaxes(0, 1)) / 2

    def _evaluate(self, theta: Floats, columns: Indices) -> Quadratic:
        likelihood = self.likelihood.take(columns)
        rates, jacobian = self.model.take(columns).rates_and_jacobian(theta)
        slope, weight = likelihood.derivatives(rates)
        weighted = jacobian * weight
        if len(theta) >= _MATMUL_FROM:
            products = np.moveaxis(weighted, 2, 0).copy() @ jacobian.T.copy()
            information = np.moveaxis(products, 0, 2)
        else:
            information = np.empty((len(theta), *theta.shape))
            for row in range(len(theta)):
                cross = np.einsum("as,qas->qs", weighted[row], jacobian[row:])
                information[row, row:] = information[row:, row] = cross
        gradient = np.einsum("pas,as->ps", jacobian, slope)
        return Quadratic(likelihood.loss(rates), gradient, information)
