# From raw tables of deaths and exposure to results/report.html. See docs/architecture.md.

import sys
from pathlib import Path

from snakemake.utils import min_version

from agingrate.jobs.closing import closing_words
from agingrate.jobs.locking import hold_lock

min_version("9.20")

ROOT = Path(workflow.basedir)


configfile: str(ROOT / "config.yaml")


if Path("config.yaml").is_file() and not Path("config.yaml").samefile(ROOT / "config.yaml"):

    configfile: "config.yaml"


include: "workflow/rules/common.smk"


for stage in sorted((ROOT / "workflow/rules").glob("*.smk")):
    if stage.stem not in ("common", "report", "archive"):

        include: stage


include: "workflow/rules/report.smk"
include: "workflow/rules/archive.smk"


rule all:
    default_target: True
    input:
        final_targets(),


onstart:
    hold_lock()


onsuccess:
    print(closing_words(CONFIG), file=sys.stderr)


onerror:
    report_failure()
