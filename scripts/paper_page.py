from typing import TYPE_CHECKING

from agingrate.jobs.running import job
from agingrate.papers.catalogue import PAPERS
from agingrate.report.page import write_page
from agingrate.report.papers import all_sections
from agingrate.report.results import Results

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    paper = PAPERS[snakemake.wildcards["paper"]]
    write_page(
        snakemake.output.page,
        paper.authors,
        all_sections(snakemake.wildcards["paper"], Results(snakemake.input, paper.authors)),
        subtitle=paper.title,
        downloads=list(snakemake.input),
    )
