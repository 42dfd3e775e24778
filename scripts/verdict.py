from typing import TYPE_CHECKING

from agingrate.files import read_json, read_table, write_table
from agingrate.inference.subjects import chosen_sexes
from agingrate.inference.verdict import EVIDENCE, verdict_table
from agingrate.jobs.running import job
from agingrate.report.verdict_text import with_text

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    tables = {name: read_table(snakemake.input[name]) for name in EVIDENCE}
    sexes = chosen_sexes(read_table(snakemake.input.counts), snakemake.params.inference["sexes"])
    age_unit = read_json(snakemake.input.source)["age_unit"]
    verdicts = with_text(verdict_table(sexes, tables, age_unit), tables["sensitivity"])
    write_table(verdicts, snakemake.output.verdict)
