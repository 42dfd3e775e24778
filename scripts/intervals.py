from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.inference.subjects import subjects
from agingrate.inference.tables import population_intervals
from agingrate.jobs.running import job, write_notes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    settings = snakemake.params
    chosen, absent = subjects(counts, settings.fits, settings.inference, source["age_unit"])
    intervals, bands, notes = population_intervals(
        chosen, settings.inference["replicates"], settings.seed
    )
    write_table(intervals, snakemake.output.intervals)
    write_table(bands, snakemake.output.bands)
    write_notes([*absent, *notes], snakemake.output.notes)
