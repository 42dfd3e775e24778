"""Hashes of code, for rules' `params`: Snakemake does not see that a library has changed."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from agingrate.resources import library_folder, project_folder

_DOTTED_NAME = re.compile(r"\bagingrate(?:\.\w+)+")
_FROM_IMPORT = re.compile(r"from (agingrate[\w.]*) import (\([^)]*\)|.*)")


def code(script: str, *modules: str) -> str:
    """A hash of scripts/<script>.py, of `modules`, and of all library code that they can reach."""
    waiting = [project_folder() / "scripts" / f"{script}.py", *_files_of(modules)]
    reached: set[Path] = set()
    while waiting:
        path = waiting.pop()
        if path not in reached:
            reached.add(path)
            waiting += _imports(path)
    return digest(reached)


def digest(paths: Iterable[Path]) -> str:
    """A hash of the files' content, which stays the same when their folder moves."""
    return hashlib.sha256(b"".join(sorted(map(_content_hash, paths)))).hexdigest()[:16]


@cache
def _content_hash(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _imports(path: Path) -> list[Path]:
    # The top-level API imports everything, but only when it is used.
    if path.suffix != ".py" or path == library_folder() / "__init__.py":
        return []
    source = path.read_text(encoding="utf-8")
    names = _DOTTED_NAME.findall(source)
    for module, listed in _FROM_IMPORT.findall(source):
        names += [f"{module}.{name}" for name in re.findall(r"\w+", listed)]
    found = _files_of(names)
    if "iter_modules" in source:
        found += path.parent.glob("*.py")
    if "jinja2" in source:
        found += path.parent.glob("templates/*")
    return found


def _files_of(modules: Iterable[str]) -> list[Path]:
    """The files that importing these names would run, their packages' included."""
    files = []
    for module in modules:
        folder = library_folder()
        for part in module.split(".")[1:]:
            files += [folder / "__init__.py", folder / f"{part}.py"]
            folder /= part
        files.append(folder / "__init__.py")
    return [file for file in dict.fromkeys(files) if file.is_file()]
