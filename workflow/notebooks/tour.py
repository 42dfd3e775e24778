# %% [markdown]
# # A tour of the API
#
# Six functions take and return pandas tables. This tour uses the Danish deaths of 1974-2012 that
# come with agingrate (Statistics Denmark, through the R package Epi).

# %%
import agingrate as ar

counts = ar.read(embedded="denmark")
counts.query("sex == 'female' and year == 2000").tail(3)

# %% [markdown]
# The last age has no `age_span`: it stands for 99 and over, and stays out of rates and fits. So
# does age 98, whose exposure is faulty in the source and is read as unknown.
#
# ## The aging rate
#
# The life-table aging rate (LAR) is the relative rise of the death rate per year of age. Single
# ages are noisy, so we take five years of age and five calendar years together.

# %%
cells = {"sex": "female", "view": "period", "span": 5}
lar = ar.aging_rate(counts, **cells, start=[1976, 1991, 2006], age_span=5)
ar.plot_lar(lar.query("age > 50"))

# %% [markdown]
# ## A fit
#
# Gamma-Makeham is Gompertz's law with a constant background `c` and gamma frailty of variance
# `sigma2`. It is fitted to the single ages from 50.

# %%
fit = ar.fit(counts, "gamma_makeham", **cells, start=1976)
fit.summary()

# %%
makeham = ar.fit(counts, "makeham", **cells, start=1976)
ar.plot_lar(lar.query("start == 1976"), makeham, fit)

# %% [markdown]
# A fit predicts at any age, with bands on request, and gives what its law implies. A quantity that
# does not exist, such as the peak of a LAR that only rises, is infinite.

# %%
fit.predict([70, 85, 100], alpha=0.05)

# %%
fit.quantities()

# %% [markdown]
# ## Many fits, and tests
#
# A period's `sigma2` only describes the bend of its curve. Frailty belongs to cohorts, which here
# are approximated from period cells. `compare` fits every cohort that is long enough.

# %%
fits, tests = ar.compare(counts, ["makeham", "gamma_makeham"], sex="female")
tests[["start", "approximated", "age_min", "age_max", "lr", "p", "p_adjusted"]].head()

# %%
fits.groupby(["model", "status"]).size()

# %% [markdown]
# `boundary` means that `c` or `sigma2` is exactly zero at the maximum.
#
# ## All periods at once
#
# Horiuchi and Wilmoth's GMP model has a background A(t) and a senescent level B(t) for each period,
# one slope `theta`, and frailty of variance 1 / `alpha`.

# %%
gmp = ar.fit_gmp(counts, sex="male")
gmp.summary()

# %%
gmp.periods[["start", "span", "background", "senescent"]]
