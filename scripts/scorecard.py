from typing import TYPE_CHECKING

from agingrate.files import read_table, write_table
from agingrate.jobs.running import job
from agingrate.papers.scorecard import combined

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    write_table(combined(map(read_table, snakemake.input)), snakemake.output[0])
