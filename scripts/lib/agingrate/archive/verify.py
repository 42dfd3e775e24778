"""Computing a bundle's tables again, with its own code, and comparing them."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from agingrate.archive.bundle import MANIFEST, PROVENANCE
from agingrate.archive.comparing import Tolerance, first_difference, outline, outline_difference
from agingrate.archive.inputs import EXTERNAL
from agingrate.archive.opening import is_inside, listed_files
from agingrate.archive.provenance import as_yaml
from agingrate.archive.withholding import inputs_behind
from agingrate.errors import AgingrateError, InputError
from agingrate.files import files_in, read_json, read_table, sha256, write_text

IDENTICAL, WITHIN, DIFFERENT = "identical", "within tolerance", "different"
NOT_CHECKED = "not checked"


@dataclass(frozen=True)
class Finding:
    table: str
    verdict: str
    detail: str = ""


def gather_inputs(bundle: Path, folders: Sequence[Path], work: Path) -> dict[str, str]:
    """Copy to `work` the inputs found by their hashes, and return a word on each of the rest."""
    for folder in folders:
        if not folder.is_dir():
            raise InputError(folder, "there is no such folder", "Correct the path after --data.")
    candidates = files_in([folder for folder in (bundle / "inputs", *folders) if folder.is_dir()])
    lacking = {}
    for wanted in read_json(bundle / PROVENANCE)["inputs"]:
        if not wanted["third_party"]:
            continue
        if not is_inside(wanted["name"]):
            raise InputError(
                bundle / PROVENANCE, "an input lies outside the bundle", "Get it again."
            )
        target = work / wanted["name"]
        sized = (file for file in candidates if file.stat().st_size == wanted["bytes"])
        if found := next((file for file in sized if sha256(file) == wanted["sha256"]), None):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(found, target)
        else:
            other = any(file.name == target.name for file in candidates)
            lacking[wanted["name"]] = target.name + " (the file of that name differs)" * other
    return lacking


def rerun(bundle: Path, work: Path, lacking: Mapping[str, str], cores: str) -> None:
    """Run, in `work`, all of the bundle's workflow that the inputs at hand allow."""
    inputs = read_json(bundle / PROVENANCE)["inputs"]
    skipped = {folder for each in inputs if each["name"] in lacking for folder in each["used_by"]}
    config = yaml.safe_load((bundle / "config.yaml").read_text(encoding="utf-8"))
    config["papers"] = [name for name in config["papers"] if f"papers/{name}" not in skipped]
    for key, prefix in (("populations", ""), ("graduation", "graduation/")):
        config[key] = [entry for entry in config[key] if prefix + entry["name"] not in skipped]
    write_text(as_yaml(config), work / "config.yaml")
    (work / EXTERNAL).mkdir(parents=True, exist_ok=True)
    # A copy of the listed files only: the bundle stays as it is, and nothing added to it runs.
    for name in (name for name in listed_files(bundle) if name.startswith("code/")):
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(bundle / name, work / name)
    command = [sys.executable, "-m", "snakemake", "--snakefile", "code/Snakefile", "--cores", cores]
    environment = os.environ | {"PYTHONPATH": str(work / "code/scripts/lib")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    result = subprocess.run(
        command, cwd=work, env=environment, capture_output=True, text=True, check=False
    )
    if result.returncode:
        ending = "\n".join(result.stderr.splitlines()[-25:])
        raise AgingrateError(
            f"The bundle's workflow failed:\n{ending}\n"
            "Install the packages of its code/requirements.lock, as its README.md says."
        )


def compare(
    bundle: Path, work: Path, lacking: Mapping[str, str], tolerance: Tolerance
) -> Iterator[Finding]:
    """A finding for each table of the run, those that were left out of the bundle included."""
    inputs = read_json(bundle / PROVENANCE)["inputs"]
    left_out = {entry["name"]: entry for entry in read_json(bundle / MANIFEST)["left_out"]}
    fresh = [path.relative_to(work).as_posix() for path in work.glob("results/**/*.csv")]
    for name in sorted({*listed_files(bundle), *left_out, *fresh}):
        if not (name.startswith("results/") and name.endswith(".csv")):
            continue
        behind = (each["name"] for each in inputs_behind(name, inputs))
        wanting = [lacking[each] for each in behind if each in lacking]
        stored = name in left_out or (bundle / name).is_file()
        if wanting and stored:
            more = f" and {len(wanting) - 2} more" * (len(wanting) > 2)
            yield Finding(name, NOT_CHECKED, f"needs {', '.join(wanting[:2])}{more}")
        elif not wanting:
            yield _finding(name, bundle / name, left_out.get(name), work / name, tolerance)


def _finding(
    name: str, stored: Path, left_out: Mapping[str, Any] | None, fresh: Path, tolerance: Tolerance
) -> Finding:
    if not fresh.is_file():
        return Finding(name, DIFFERENT, "the rerun did not make it")
    if not left_out and not stored.is_file():
        return Finding(name, DIFFERENT, "it is not in the bundle")
    if sha256(fresh) == (left_out["sha256"] if left_out else sha256(stored)):
        return Finding(name, IDENTICAL)
    if left_out:
        difference = outline_difference(left_out["outline"], outline(fresh), tolerance)
    else:
        try:
            difference = first_difference(read_table(stored), read_table(fresh), tolerance)
        except ValueError:
            difference = "it cannot be read as a table"
    return Finding(name, DIFFERENT if difference else WITHIN, difference)
