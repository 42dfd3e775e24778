"""Fitted laws evaluated from their rows of fits.csv."""

import numpy as np
import pandas as pd

from agingrate.counts import KEYS
from agingrate.laws import named

SUCCESS = ("converged", "boundary")


def fitted_curves(fits: pd.DataFrame, points: int = 60) -> pd.DataFrame:
    """The hazard and the aging rate of each successful fit, over the ages that it was fitted to."""
    curves = [pd.DataFrame(columns=[*KEYS, "model", "age", "hazard", "fitted_lar"])]
    for row in fits[fits["status"].isin(SUCCESS)].to_dict("records"):
        law = named(row["model"])
        parameters = {name: row[name] for name in law.names}
        edges = np.linspace(row["age_min"], row["age_max"] + 1, points + 1)
        age = (edges[1:] + edges[:-1]) / 2
        values = {
            "age": age,
            "hazard": law.hazard(age, parameters),
            "fitted_lar": law.aging_rate(age, parameters),
        }
        curves.append(pd.DataFrame({key: row[key] for key in (*KEYS, "model")} | values))
    return pd.concat(curves[1:] or curves, ignore_index=True)
