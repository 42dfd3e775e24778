from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.inference.tables import population_tests
from agingrate.jobs.running import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    fitted, settings = read_table(snakemake.input.fits), snakemake.params
    tests = population_tests(
        counts, fitted, settings.fits, settings.inference, source["age_unit"], settings.seed
    )
    write_table(tests, snakemake.output.tests)
