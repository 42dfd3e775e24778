"""The analyses that ask how far a population's result can be trusted, as its result tables."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from agingrate.fitting.schedules import FIT_KEYS, fit_keys
from agingrate.inference import artefacts, joint, rivals, sensitivity
from agingrate.inference.resampling import schedule_seeds
from agingrate.inference.spline import SplineFit, fit_spline
from agingrate.inference.subjects import Subject, subjects
from agingrate.inference.tables import BAND_COLUMNS, bands_table, stacked

NAMES = ("spline", "rivals", "sensitivity", "artefacts", "joint")
PEAK_COLUMNS = [
    *FIT_KEYS,
    *("edf", "peak_age", "peak_age_low", "peak_age_high", "peak_age_undefined"),
    *("late_change", "late_change_se", "senescent_rate"),
]
# The level of senescent mortality is taken at an age where the background hardly matters.
LEVEL_AGE = 80.0

_log = logging.getLogger(__name__)


def population_diagnostics(
    counts: pd.DataFrame,
    fits: Mapping[str, Any],
    inference: Mapping[str, Any],
    age_unit: str = "years",
    seed: int = 0,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Tables by name, for the schedules that a verdict can rest on, and the reasons for gaps."""
    wanted = inference["diagnostics"]
    # The atlas sets the spline's peaks in periods beside those in cohorts.
    with_periods = {**inference, "periods": inference["periods"] or "spline" in wanted}
    found = subjects(counts, fits, with_periods, age_unit)[0] if wanted else []
    usable = [subject.take(subject.usable) for subject in found if subject.usable.any()]
    has_cohorts = {s.batch.sex for s in found if s.batch.view != "period" and s.long.any()}

    def is_chosen(subject: Subject) -> bool:
        is_extra = subject.batch.view == "period" and subject.batch.sex in has_cohorts
        return bool(inference["periods"] or not is_extra)

    def asked(name: str) -> list[Subject]:
        _log.info("Diagnostic: %s%s.", name, "" if name in wanted else ", turned off")
        return list(filter(is_chosen, usable)) if name in wanted else []

    splines = [(subject, fit_spline(subject.batch)) for subject in usable if "spline" in wanted]
    bands = [
        bands_table(subject.batch, "spline", spline.bands(subject.batch.mid_age))
        for subject, spline in splines
        if is_chosen(subject)
    ]
    tables = {
        "spline": stacked(bands, BAND_COLUMNS),
        "spline_peaks": stacked((_peaks(*pair, seed) for pair in splines), PEAK_COLUMNS),
        "rivals": stacked(rivals.rivals_tables(asked("rivals")), rivals.COLUMNS),
        "sensitivity": sensitivity.sensitivity_table(asked("sensitivity")),
        "artefacts": stacked(map(artefacts.artefacts_table, asked("artefacts")), artefacts.COLUMNS),
        "joint": joint.joint_table(asked("joint"), seed),
    }
    tables["rivals_summary"] = rivals.rivals_summary(tables["rivals"])
    off = [name for name in NAMES if name not in wanted]
    reasons = [f"Turned off under `inference: diagnostics`: {', '.join(off)}."] if off else []
    if wanted and not any(map(is_chosen, usable)):
        reasons.append("No schedule is long and large enough for the further checks.")
    elif "joint" in wanted and tables["joint"].empty:
        reasons.append(
            f"No joint fits: they take {joint.LEAST_COHORTS} long cohorts of one sex, or one of "
            f"each, with at least {joint.LEAST_DEATHS:,} deaths apiece."
        )
    return tables, reasons


def _peaks(subject: Subject, spline: SplineFit, seed: int) -> pd.DataFrame:
    table = fit_keys(subject.batch).assign(
        edf=spline.edf,
        **spline.peaks(schedule_seeds(seed, subject.batch, "spline")),
        **spline.late_change(),
    )
    hazard = spline.bands(np.array([LEVEL_AGE]))["hazard"][0]
    seen = subject.human & (table["age_min"] <= LEVEL_AGE) & (table["age_max"] >= LEVEL_AGE)
    senescent = hazard - subject.fitted.parameters.get("c", 0.0)
    return table.assign(senescent_rate=np.where(seen & (senescent > 0), senescent, np.nan))
