from typing import TYPE_CHECKING

from agingrate.files import read_table, write_table
from agingrate.jobs.running import job
from agingrate.lar import aging_rate_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    grids = [(grid["span"], grid["age_span"]) for grid in snakemake.params.lar["grids"]]
    write_table(aging_rate_table(read_table(snakemake.input.counts), grids), snakemake.output.lar)
