from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.inference.diagnostics import population_diagnostics
from agingrate.jobs.running import job, write_notes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    settings = snakemake.params
    tables, notes = population_diagnostics(
        counts, settings.fits, settings.inference, source["age_unit"], settings.seed
    )
    for name, table in tables.items():
        write_table(table, snakemake.output[name])
    write_notes(notes, snakemake.output.notes)
