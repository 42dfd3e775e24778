"""A bundle described as an RO-Crate 1.1, for repositories and their catalogues."""

import mimetypes
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

from agingrate.config.model import ArchiveSettings

METADATA = "ro-crate-metadata.json"
_WORKFLOW = "code/Snakefile"


def crate(
    files: Mapping[str, Mapping[str, Any]],
    left_out: Sequence[Mapping[str, Any]],
    provenance: Mapping[str, Any],
    settings: ArchiveSettings,
) -> dict[str, Any]:
    """`files` and `left_out` give each file's `sha256` and `bytes`."""
    entities = {name: _file(quote(name), name, facts) for name, facts in files.items()}
    entities[_WORKFLOW] |= {
        "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
        "name": "agingrate",
        "version": provenance["code"]["version"],
        "programmingLanguage": {"@id": "#snakemake"},
        "license": _licence("MIT"),
    }
    for facts in left_out:
        absent = _file(f"#left-out/{quote(facts['name'])}", facts["name"], facts)
        words = "Not in this crate: third-party data, or a result that gives them back."
        entities[facts["name"]] = absent | {"@type": "CreativeWork", "description": words}
    people = [
        {"@id": f"#creator-{number}", "@type": "Person", "name": name}
        for number, name in enumerate(settings.creators, start=1)
    ]

    def links(names: Sequence[str]) -> list[dict[str, str]]:
        return [{"@id": entities[name]["@id"]} for name in names]

    root = {
        "@id": "./",
        "@type": "Dataset",
        "name": settings.title,
        "description": "Code, settings and results of a run of agingrate. README.md says how to "
        "read and verify them. The code and the embedded tables keep their own terms.",
        "datePublished": datetime.now(UTC).date().isoformat(),
        "license": _licence(settings.licence),
        "author": [{"@id": person["@id"]} for person in people],
        "mainEntity": {"@id": _WORKFLOW},
        "hasPart": links(list(files)),
        "mentions": {"@id": "#run"},
    }
    run = {
        "@id": "#run",
        "@type": "CreateAction",
        "name": "The run of the workflow",
        "instrument": {"@id": _WORKFLOW},
        "object": links(["config.yaml", *(each["name"] for each in provenance["inputs"])]),
        "result": links([name for name in entities if name.startswith("results/")]),
    }
    descriptor = {
        "@id": METADATA,
        "@type": "CreativeWork",
        "conformsTo": {"@id": "https://w3id.org/ro/crate/1.1"},
        "about": {"@id": "./"},
    }
    language = {
        "@id": "#snakemake",
        "@type": "ComputerLanguage",
        "name": "Snakemake",
        "url": {"@id": "https://snakemake.readthedocs.io"},
        "version": provenance["packages"].get("snakemake", ""),
    }
    licences = [
        _licence(name) | {"@type": "CreativeWork", "name": name}
        for name in dict.fromkeys(["MIT", settings.licence])
    ]
    return {
        "@context": [
            "https://w3id.org/ro/crate/1.1/context",
            {"sha256": "https://w3id.org/ro/terms/workflow-run#sha256"},
        ],
        "@graph": [descriptor, root, run, language, *licences, *people, *entities.values()],
    }


def _licence(identifier: str) -> dict[str, str]:
    return {"@id": f"https://spdx.org/licenses/{quote(identifier)}"}


def _file(identifier: str, name: str, facts: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "@id": identifier,
        "@type": "File",
        "name": name,
        "contentSize": str(facts["bytes"]),
        "encodingFormat": mimetypes.guess_type(name)[0] or "application/octet-stream",
        "sha256": facts["sha256"],
    }
