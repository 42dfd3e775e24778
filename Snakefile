"""From raw tables of deaths and exposure to results/report.html. See docs/architecture.md."""

from pathlib import Path

from snakemake.utils import min_version

min_version("9.20")

ROOT = Path(workflow.basedir)


configfile: str(ROOT / "config.yaml")


if Path("config.yaml").is_file() and not Path("config.yaml").samefile(ROOT / "config.yaml"):

    configfile: "config.yaml"


include: "workflow/rules/common.smk"


for stage in sorted((ROOT / "workflow/rules").glob("*.smk")):
    if stage.stem not in ("common", "report"):

        include: stage


include: "workflow/rules/report.smk"


rule all:
    input:
        final_targets(),
    default_target: True
