from typing import TYPE_CHECKING

from agingrate.audit import audit
from agingrate.files import read_json, read_table, write_table
from agingrate.jobs.running import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    found = audit(read_table(snakemake.input.counts), read_json(snakemake.input.source))
    write_table(found.findings, snakemake.output.findings)
    write_table(found.heaping, snakemake.output.heaping)
    write_table(found.top_ages, snakemake.output.top_ages)
    write_table(found.shocks, snakemake.output.shocks)
