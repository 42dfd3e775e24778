"""Gamma-Makeham and Le Bras are one curve: the map between their parameters.

Equation numbers are those of Yashin, Vaupel and Iachine (1994).
"""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from agingrate.arrays import Floats
from agingrate.counts import KEYS
from agingrate.errors import AgingrateError
from agingrate.fitting.fit import Fit, propagate
from agingrate.laws import Parameters
from agingrate.laws.le_bras import RATES, log_state_shares

GAMMA_MAKEHAM = ("a", "b", "c", "sigma2")
VALID = "valid"
ESTIMATES = (*RATES, "limiting_state")


def conditions(parameters: Parameters) -> np.ndarray:
    """`valid` where a gamma-Makeham curve is that of a Le Bras process; elsewhere, why not."""
    a, b, c, sigma2 = _rows(parameters, GAMMA_MAKEHAM)
    faults = {
        "no_fit": ~(np.isfinite(a + b + c + sigma2) & (a > 0)),
        "no_heterogeneity": sigma2 <= 0,
        "mortality_does_not_rise": sigma2 * a >= b,
        "negative_hazard_at_birth": a + c < 0,
    }
    return np.select(list(faults.values()), list(faults), VALID)


def to_le_bras(parameters: Parameters) -> dict[str, Floats]:
    """mu0 = a + c, lambda0 = b/sigma2 - a, lambda = b - sigma2 a, mu = sigma2 a: eq. 19."""
    faults = conditions(parameters)
    if (faults != VALID).any():
        raise AgingrateError(
            f"No Le Bras process has this curve ({faults[faults != VALID].flat[0]}). "
            "It takes a > 0, sigma2 > 0, sigma2 a < b and a + c >= 0."
        )
    return _mapped(*_rows(parameters, GAMMA_MAKEHAM))


def to_gamma_makeham(rates: Parameters) -> dict[str, Floats]:
    """Eq. 20, with c = mu0 - lambda0 mu / lambda, where the paper omits mu. c can be negative."""
    lambda0, mu0, step, mu = _rows(rates, RATES)
    if ((np.minimum(np.minimum(lambda0, step), mu) <= 0) | (mu0 < 0)).any():
        raise AgingrateError("A Le Bras process needs lambda0, lambda and mu > 0, and mu0 >= 0.")
    a = lambda0 * mu / step
    return {"a": a, "b": step + mu, "c": mu0 - a, "sigma2": step / lambda0}


def seen_from(age: ArrayLike, rates: Parameters) -> dict[str, Floats]:
    """The process whose newborn, all in state 0, die like the mixed survivors to `age`.

    This is Proposition 2. The survivors are gamma-Makeham still, with `a` raised to their hazard.
    """
    a, b, c, sigma2 = _rows(to_gamma_makeham(rates), GAMMA_MAKEHAM)
    decay = np.exp(-b * np.asarray(age, float))
    raised = a / (decay + sigma2 * a / b * (1 - decay))
    return to_le_bras({"a": raised, "b": b, "c": c, "sigma2": sigma2})


def le_bras_table(fitted: Fit, dispersion: ArrayLike = 1.0) -> pd.DataFrame:
    """The rates and the limiting mean state lambda0 / mu of each gamma-Makeham fit.

    Errors come by the delta method. `_se_adjusted` multiplies the variance by `dispersion`.
    """
    process = conditions(fitted.parameters)
    a, b, c, sigma2 = np.where(process == VALID, _rows(fitted.parameters, GAMMA_MAKEHAM), np.nan)
    values = _mapped(a, b, c, sigma2)
    values["limiting_state"] = limit = values["lambda0"] / values["mu"]
    zero, one = np.zeros_like(a), np.ones_like(a)
    by_lambda0 = np.array([-one, 1 / sigma2, zero, -b / sigma2**2])
    by_mu = np.array([sigma2, zero, zero, a])
    by_limit = (by_lambda0 - limit * by_mu) / values["mu"]
    jacobian = np.array(
        [by_lambda0, [one, zero, one, zero], [-sigma2, one, zero, -a], by_mu, by_limit]
    )
    table = with_errors(values, jacobian, fitted, dispersion)
    return pd.DataFrame({"status": fitted.status, "process": process}).join(table)


def cohort_trends(table: pd.DataFrame) -> dict[str, float]:
    """Across the valid cohorts of one sex: the correlations of Figure 3, the trend of Figure 4."""
    valid = table[table["process"] == VALID]
    if len(valid) < 3:
        return dict.fromkeys(("corr_mu_mu0", "corr_mu_lambda", "biological_age_trend"), np.nan)
    trend = np.polyfit(valid["start"], np.log(valid["limiting_state"]), 1)[0]
    correlations = {f"corr_mu_{name}": valid["mu"].corr(valid[name]) for name in ("mu0", "lambda")}
    return correlations | {"biological_age_trend": float(trend)}


def regressions_on_mu(table: pd.DataFrame) -> pd.DataFrame:
    """The valid cohorts of one sex, with mu0 and lambda on their least-squares lines in mu."""
    valid = table[table["process"] == VALID]
    lines = {
        f"{name}_line": Polynomial.fit(valid["mu"], valid[name], 1)(valid["mu"].to_numpy())
        for name in ("mu0", "lambda")
        if len(valid) >= 3
    }
    return valid.assign(**lines)


def limiting_distributions(table: pd.DataFrame, points: int = 200) -> pd.DataFrame:
    """The share of the very old in each state (eq. 16), for each valid row, on one grid."""
    valid = table[table["process"] == VALID]
    spread = valid["limiting_state"] * np.sqrt(valid["lambda"] / valid["lambda0"])
    last = np.nan_to_num((valid["limiting_state"] + 4 * spread).max(), nan=0.0)
    states = np.unique(np.round(np.linspace(0, last + 5, points)))
    rows = valid[[*KEYS, *RATES]].merge(pd.DataFrame({"state": states}), "cross")
    share = np.exp(log_state_shares(rows["state"], np.inf, {name: rows[name] for name in RATES}))
    return rows.drop(columns=list(RATES)).assign(share=share)


def with_errors(
    values: dict[str, Floats], jacobian: Floats, fitted: Fit, dispersion: ArrayLike
) -> pd.DataFrame:
    """Functions of a fit's parameters, given their Jacobian, with plain and adjusted errors."""
    variances = np.einsum("pps->ps", propagate(jacobian, fitted.covariance()))
    columns: dict[str, Floats] = {}
    adjusted = {}
    for (name, value), variance in zip(values.items(), variances, strict=True):
        error = np.sqrt(np.where(np.isfinite(value) & (variance > 0), variance, np.nan))
        columns |= {name: value, f"{name}_se": error}
        adjusted[f"{name}_se_adjusted"] = error * np.sqrt(dispersion)
    return pd.DataFrame(columns | adjusted)


def _mapped(a: Floats, b: Floats, c: Floats, sigma2: Floats) -> dict[str, Floats]:
    return {"lambda0": b / sigma2 - a, "mu0": a + c, "lambda": b - sigma2 * a, "mu": sigma2 * a}


def _rows(parameters: Parameters, names: tuple[str, ...]) -> Floats:
    return np.array(np.broadcast_arrays(*(np.asarray(parameters[name], float) for name in names)))
