"""The pinned files, fetched once and only on request."""

from agingrate.readers.pinned import PINNED

# Snakemake would take braces in the folder's name for wildcards.
DOWNLOADS = str(CONFIG.external_dir).replace("{", "{{").replace("}", "}}")

if CONFIG.download:

    rule download:
        output:
            f"{DOWNLOADS}/{{pinned}}",
        log:
            "results/logs/download/{pinned}.log",
        wildcard_constraints:
            # A file that is there is never this rule's output, so no rerun can delete it.
            pinned=one_of(
                name for name in PINNED if not (CONFIG.external_dir / name).exists()
            ),
        localrule: True
        script:
            "../../scripts/download.py"
