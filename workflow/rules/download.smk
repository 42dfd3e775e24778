# The pinned files, fetched once and only on request.
from agingrate.readers.pinned import PINNED

# A file that is there is never an output, so that no rerun can delete it.
NOT_DOWNLOADED = [name for name in PINNED if not (CONFIG.external_dir / name).exists()]

if CONFIG.download:

    rule download:
        output:
            str(CONFIG.external_dir / "{pinned}"),
        log:
            "results/logs/download/{pinned}.log",
        wildcard_constraints:
            pinned=one_of(NOT_DOWNLOADED),
        localrule: True
        script:
            "../../scripts/download.py"
