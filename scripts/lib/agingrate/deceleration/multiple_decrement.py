"""The multiple-decrement gamma-Gompertz model (eqs A6-A10).

With independent frailties the likelihood is a product over causes, so each is fitted alone. The
other causes enter only by thinning the age groups.
"""

import numpy as np
import pandas as pd

from agingrate.counts import Schedules
from agingrate.deceleration.closed_forms import Logistic
from agingrate.fitting import Fit
from agingrate.fitting.schedules import FIT_KEYS, fit_keys, variance_scale
from agingrate.laws import named

LAW = "gamma_gompertz"
COLUMNS = [
    *FIT_KEYS,
    *("status", "senescent", "theta", "theta_se", "alpha", "alpha_se", "onset_age", "dispersion"),
]
# Deceleration is said to set in where the LAR is this far below theta.
ONSET_SHARE = 0.1


def multiple_decrement(batch: Schedules, fitted: Fit) -> pd.DataFrame:
    """B, theta and alpha of one cause, with x = 0 and a mean frailty of 1 at `age_min`.

    Gamma frailty keeps its alpha at every age, so this is the law fitted from birth, renamed.
    """
    keys, parameters = fit_keys(batch), fitted.parameters
    origin = keys["age_min"].to_numpy(float)
    inflation = np.sqrt(variance_scale(batch, fitted))
    errors = {name: error * inflation for name, error in fitted.standard_errors().items()}
    with np.errstate(all="ignore"):
        alpha = 1 / parameters["sigma2"]
        cause = Logistic(named(LAW).hazard(origin, parameters), parameters["b"], alpha)
        return keys.assign(
            status=fitted.status,
            senescent=cause.senescent,
            theta=cause.theta,
            theta_se=errors["b"],
            alpha=alpha,
            alpha_se=errors["sigma2"] * alpha**2,
            onset_age=origin + cause.slowed_by(ONSET_SHARE),
            dispersion=fitted.dispersion,
        )
