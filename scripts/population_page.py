from typing import TYPE_CHECKING

from agingrate.jobs.running import job
from agingrate.report.page import write_page
from agingrate.report.population import all_sections
from agingrate.report.results import Results

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    title = snakemake.params.title
    sections = all_sections(Results(snakemake.input, title))
    write_page(snakemake.output.page, title, sections, downloads=list(snakemake.input))
