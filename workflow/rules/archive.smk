# What the run was made from, and on request the bundle to deposit: `snakemake archive`.

from agingrate.archive.inputs import files_by_folder, resolved
from agingrate.archive.provenance import code_hash, package_versions


rule provenance:
    input:
        data=sorted({str(file) for files in files_by_folder(CONFIG).values() for file in files}),
        sources=[
            *expand(rules.ingest.output.source, population=POPULATIONS),
            *expand(rules.paper.output.source, paper=CONFIG.papers),
        ],
    output:
        provenance="results/provenance.json",
        config="results/config.yaml",
    log:
        "results/logs/provenance.log",
    params:
        code=lambda wildcards: code_hash(),
        packages=lambda wildcards: package_versions(),
        config=resolved(CONFIG),
    script:
        "../../scripts/provenance.py"


rule archive:
    input:
        lambda wildcards: final_targets(),
    output:
        "results/archive.zip",
    log:
        "results/logs/archive.log",
    params:
        config=resolved(CONFIG) | {"archive": CONFIG.archive.model_dump()},
    script:
        "../../scripts/archive.py"
