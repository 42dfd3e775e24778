"""`agingrate run`: Snakemake on the workflow that came with this installation."""

import os
import subprocess
import sys
from argparse import ArgumentParser, Namespace

from agingrate.resources import project_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "It reads config.yaml in this folder, if there is one, and uses all cores. For example: "
        "agingrate run --cores 2 --configfile norway.yaml --keep-going"
    )


def run(arguments: Namespace) -> int:
    snakefile = str(project_folder() / "Snakefile")
    command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile, *arguments.others]
    if os.name == "posix":
        # Signals then reach Snakemake itself.
        os.execv(sys.executable, command)
    return subprocess.run(command, check=False).returncode
