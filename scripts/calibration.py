from typing import TYPE_CHECKING

import pandas as pd

from agingrate.files import read_table, write_table
from agingrate.jobs.running import job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    for name, parts in snakemake.input.items():
        write_table(pd.concat(map(read_table, parts)), snakemake.output[name])
