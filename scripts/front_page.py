from typing import TYPE_CHECKING

from agingrate.files import read_table
from agingrate.jobs.running import job
from agingrate.report.front import write_front_page

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    given = snakemake.input
    scores = read_table(given.scorecard)
    write_front_page(snakemake.output[0], given.populations, given.papers, given.others, scores)
