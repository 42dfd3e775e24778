from typing import TYPE_CHECKING

from agingrate.files import write_table
from agingrate.inference.calibration import calibration_part
from agingrate.jobs.running import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    table, part = snakemake.wildcards["table"], int(snakemake.wildcards["part"])
    write_table(
        calibration_part(table, part, snakemake.params.parts, snakemake.params.seed),
        snakemake.output[0],
    )
