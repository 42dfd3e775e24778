"""Measure the coverage of a graduation's 95% intervals for life expectancy at the first age.

python tools/graduation_coverage.py [replicates]
"""

import sys

import numpy as np
import pandas as pd

from agingrate.papers.hannerz import shipped_standards
from agingrate.relational.coverage import coverage

replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 500
women, men = (standard.law for standard in shipped_standards().values())
LEVELS = (-0.6, -0.3, 0.1)
# The standard, theta3 as a share of its a3, each group's person-years, and the last age group.
SCENARIOS = {
    "women, level": (women, 0.0, 15_000, 90),
    "women, old age -40%": (women, -0.4, 15_000, 90),
    "men, level": (men, 0.0, 10_000, 90),
    "men, old age -60%": (men, -0.6, 10_000, 90),
    "women, level, very thin": (women, 0.0, 1_500, 90),
    "men, old age -60%, no data from 70": (men, -0.6, 10_000, 65),
}

rows = []
for seed, (name, (standard, old_age, person_years, last)) in enumerate(SCENARIOS.items()):
    age = np.arange(30.0, last + 1, 5)
    weight = np.exp(-(((age - 55) / 22) ** 2))
    cells = pd.DataFrame({"age": age, "age_span": 5.0, "exposure": person_years * weight / weight.sum()})
    truths = [standard.shifted(theta0=level, theta3=old_age * standard.a3) for level in LEVELS]
    found = coverage(standard, truths, cells, replicates, seed).assign(scenario=name)
    summary = {"deaths": "mean", "covered": "mean", "width": "median"}
    rows.append(found.groupby(["scenario", "basis"]).agg(summary))
print(pd.concat(rows).round(3).to_string())
