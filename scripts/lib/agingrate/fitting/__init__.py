"""Likelihoods, and one optimiser for a whole batch of schedules."""

from agingrate.fitting.cells import (
    ActuarialRate,
    AveragedHazard,
    CentralRate,
    IntegratedHazard,
    MidAge,
)
from agingrate.fitting.fit import Fit, fit
from agingrate.fitting.likelihoods import Binomial, Likelihood, LogSquares, Poisson
from agingrate.fitting.models import CurveModel, Model
from agingrate.fitting.optimiser import Status

__all__ = [
    "ActuarialRate",
    "AveragedHazard",
    "Binomial",
    "CentralRate",
    "CurveModel",
    "Fit",
    "IntegratedHazard",
    "Likelihood",
    "LogSquares",
    "MidAge",
    "Model",
    "Poisson",
    "Status",
    "fit",
]
