from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.fitting.population import population_fits
from agingrate.jobs.running import job, write_notes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    fits, notes = population_fits(counts, snakemake.params.fits, source["age_unit"])
    write_table(fits, snakemake.output.fits)
    write_notes(notes, snakemake.output.notes)
