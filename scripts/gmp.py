from typing import TYPE_CHECKING

from agingrate.deceleration.population import Plan, deceleration_tables
from agingrate.files import read_json, read_table, write_table
from agingrate.gmp.study import Choices
from agingrate.gmp.tables import gmp_notes, gmp_tables, studies
from agingrate.jobs.running import job, write_notes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log):
    counts, source = read_table(snakemake.input.counts), read_json(snakemake.input.source)
    by_sex = studies(counts, Choices.of(snakemake.params.gmp), source["age_unit"])
    plan = Plan.of(snakemake.params.gmp, snakemake.params.seed)
    tables, notes = deceleration_tables(counts, by_sex, plan, source["age_unit"])
    for name, table in (gmp_tables(by_sex) | tables).items():
        write_table(table, snakemake.output[name])
    write_notes(gmp_notes(by_sex), snakemake.output.notes)
    write_notes(notes, snakemake.output.prediction_notes)
