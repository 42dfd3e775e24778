from typing import TYPE_CHECKING

import pandas as pd

from agingrate.files import read_json, read_table, write_table
from agingrate.fitting.population import fit_batches, schedules_to_fit
from agingrate.inference.likelihood_ratio import COLUMNS, tests_table
from agingrate.jobs.running import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    settings = snakemake.params.fits
    batches, _ = schedules_to_fit(counts, settings, source["age_unit"])
    tables = list(map(tests_table, batches, fit_batches(batches, settings["models"], counts)))
    write_table(pd.concat(tables or [pd.DataFrame(columns=COLUMNS)]), snakemake.output.tests)
