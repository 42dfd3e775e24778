"""How often the intervals for life expectancy hold the truth, in simulated portfolios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from agingrate.relational.experience import Experience
from agingrate.relational.law import HannerzLaw
from agingrate.relational.life_table import life_table
from agingrate.relational.profile import critical_deviance, limits
from agingrate.relational.selection import select


def coverage(
    standard: HannerzLaw,
    truths: Sequence[HannerzLaw],
    exposure: pd.DataFrame,
    replicates: int,
    seed: int,
) -> pd.DataFrame:
    """A row per replicate, group and basis: the `largest` model's interval, or the `chosen`'s.

    Each group has its law in `truths`, and the `age`, `age_span` and `exposure` of `exposure`.
    """
    plan = Experience.of([exposure.assign(deaths=0.0)] * len(truths))
    first = float(plan.age.min())
    hazard = np.column_stack([law.cumulative_hazard(plan.cells.edges) for law in truths])
    expected = plan.exposure * plan.cells.rates(hazard)
    truth = life_table(np.hstack([law.column for law in truths]), first)["ex"][0]
    random, tables = np.random.default_rng(seed), []
    for replicate in range(replicates):
        lives = replace(plan, deaths=random.poisson(expected).astype(float))
        selection = select(standard, lives)
        model, critical = selection.smallest_passing(), critical_deviance(*selection.dispersion)
        for basis, fit in (("largest", selection.largest), ("chosen", selection.fits[model])):
            lower, upper = (end[0] for end in limits(fit, first, critical, [("ex", 0)])["ex"])
            columns = {"deaths": lives.deaths.sum(axis=0), "width": upper - lower}
            table = pd.DataFrame({**columns, "covered": (lower <= truth) & (truth <= upper)})
            tables.append(table.assign(replicate=replicate, model=model, basis=basis))
    return pd.concat(tables).reset_index(names="group")
