"""Build hook: put the workflow inside the wheel, so that it runs without a checkout."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleWorkflow(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        root = Path(self.root)
        # The package is not importable while it is being built.
        resources = runpy.run_path(str(root / "scripts/lib/agingrate/resources.py"))
        for path in resources["workflow_files"](root):
            target = f"agingrate/bundle/{path.relative_to(root).as_posix()}"
            build_data["force_include"][str(path)] = target
