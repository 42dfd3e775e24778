"""One run at a time in a folder."""

import sys
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


@cache
def hold_lock() -> BaseFileLock:
    """Snakemake's own lock outlives a killed run and blocks the next. The system frees this one."""
    lock = FileLock(Path(".snakemake/agingrate.lock").absolute(), thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        sys.exit("agingrate: another run is at work in this folder. Wait for it, or stop it.")
    except NotImplementedError:
        print("agingrate: this file system has no locks. Start no other run here.", file=sys.stderr)
    return lock
