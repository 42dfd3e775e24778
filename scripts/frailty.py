from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.heterogeneity.analysis import population_frailty
from agingrate.jobs.running import job, write_notes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    tables, notes = population_frailty(
        counts, snakemake.params.frailty, snakemake.params.fits, source["age_unit"]
    )
    for name, table in tables.items():
        write_table(table, snakemake.output[name])
    write_notes(notes, snakemake.output.notes)
