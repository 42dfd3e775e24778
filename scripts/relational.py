from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.jobs.running import job, write_notes
from agingrate.relational.standard import population_laws

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    fits, curves, notes = population_laws(counts, snakemake.params.relational, source["age_unit"])
    write_table(fits, snakemake.output.fits)
    write_table(curves, snakemake.output.curves)
    write_notes(notes, snakemake.output.notes)
