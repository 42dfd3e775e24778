"""Every example in the README and the manual is run, page by page, in a copy of the project.

A comment on the line before a block changes what is done with it:
`file: NAME` saves it, `dry run` lets Snakemake plan without running, and `run by: PATH` leaves it
to the test or script at that path.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from agingrate.config.loading import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "data/README.md"]
BLOCK = re.compile(r"(?m)^(?:<!-- (.+) -->\n+)?```(\w*)\n((?s:.*?))^```")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prepare(folder, project_copy):
    shutil.copytree(project_copy, folder.path, dirs_exist_ok=True)
    defaults = yaml.safe_load((ROOT / "config.yaml").read_text())
    folder.configure(**defaults)
    # This environment stands in for the one that make would build.
    (folder.path / ".venv").mkdir()
    (folder.path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    for stamp in ("installed", "installed-dev"):
        (folder.path / ".venv" / stamp).touch()
    folder.simulate("NOR")
    folder.simulate_portfolio()
    (folder.path / "dry").mkdir()
    (folder.path / "dry/config.yaml").write_text("dryrun: true\n")


@pytest.mark.workflow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.exists() and BLOCK.search(p.read_text())], ids=name_of
)
def test_examples(page, folder, project_copy, monkeypatch):
    prepare(folder, project_copy)
    monkeypatch.chdir(folder.path)
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": search_path, "MAKEFLAGS": "", "ARGS": ""}
    names = {}
    for note, language, text in BLOCK.findall(page.read_text()):
        kind, _, path = note.partition(": ")
        if kind == "run by":
            assert (ROOT / path).is_file()
            continue
        if kind == "file":
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(path).write_text(text)
        if language == "yaml":
            load(yaml.safe_load(text))
        elif language == "python" and kind != "file":
            exec(compile(text, name_of(page), "exec"), names)
        elif language == "sh":
            dry = {"SNAKEMAKE_PROFILE": str(folder.path / "dry")} if kind == "dry run" else {}
            command = ["bash", "-euo", "pipefail", "-c", text]
            result = subprocess.run(
                command, env=environment | dry, capture_output=True, text=True, check=False
            )
            assert result.returncode == 0, text + (result.stdout + result.stderr)[-4000:]
        else:
            assert kind == "file" or language in ("text", "mermaid"), f"{language} is not run"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    prose = BLOCK.sub("", page.read_text())
    assert "```" not in prose, "an indented block is not run"
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_every_page_is_linked_from_another():
    text = "".join(page.read_text() for page in PAGES)
    assert [name_of(page) for page in PAGES[1:] if not re.search(rf"{page.name}[)#]", text)] == []


def test_the_tables_of_keys_are_current():
    tool = runpy.run_path(str(ROOT / "tools/document_config.py"))
    written = tool["PAGE"].read_text().partition(tool["MARK"])[2]
    assert written == tool["tables"](), "Run tools/document_config.py"
