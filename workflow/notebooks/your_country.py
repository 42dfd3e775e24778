# %% [markdown]
# # Your own country
#
# This notebook goes from two downloaded files to an answer. So that it runs anywhere, it first
# saves the embedded Danish counts the way that statistical offices often do: a title row,
# semicolons, decimal commas, and a column for each year. Put your own files in their place.

# %%
from pathlib import Path

import agingrate as ar

danish = ar.read(embedded="denmark")
danish["age"] = danish["age"].map("{:.0f} years".format).replace("99 years", "99+ years")
danish["sex"] = danish["sex"].map({"female": "Women", "male": "Men"})
danish["year"] = danish["year"].astype(int)
for column in ("deaths", "exposure"):
    wide = danish.pivot_table(column, ["sex", "age"], "year", sort=False)
    Path(f"{column}.csv").write_text(f"Denmark\n\n{wide.to_csv(sep=';', decimal=',')}")
print(*(line[:60] for line in Path("exposure.csv").read_text().splitlines()[:5]), sep="\n")

# %% [markdown]
# ## Check what is understood
#
# At a shell this is `agingrate check deaths.csv exposure.csv`. It ends with the entry to paste into
# `config.yaml`, after which `agingrate run` makes the whole report.

# %%
from agingrate.cli import main

status = main(["check", "deaths.csv", "exposure.csv"])

# %% [markdown]
# ## Look before fitting
#
# Deceleration is a fall of the aging rate. Bad data at old ages also make it fall, so look at
# several periods: an error of age reporting seldom stays the same for decades.

# %%
counts = ar.read("deaths.csv", "exposure.csv")
lar = ar.aging_rate(counts, sex="male", view="period", span=10, age_span=5)
ar.plot_lar(lar.query("age > 50"))

# %% [markdown]
# ## Test, cohort by cohort
#
# `p` is corrected for the boundary at `sigma2 = 0`; `p_adjusted` also allows for the dispersion.

# %%
fits, tests = ar.compare(counts, ["makeham", "gamma_makeham"])
tests.assign(below_5_percent=tests["p_adjusted"] < 0.05).groupby("sex").agg(
    cohorts=("lr", "count"), below_5_percent=("below_5_percent", "sum")
)

# %% [markdown]
# Neighbouring cohorts share calendar years, so these are not independent tests, and a few small
# p-values are expected by chance. The workflow's verdict allows for both. The interval of one
# cohort shows how much frailty these data could hide:

# %%
ar.fit(counts, sex="male", start=1912).conf_int()
