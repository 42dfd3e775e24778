"""R data files."""

import warnings
from pathlib import Path
from typing import Any

from agingrate.errors import InputError
from agingrate.readers.archives import read_bytes


def is_r_data(content: bytes) -> bool:
    return content.startswith((b"RDX2\n", b"RDX3\n", b"X\n\x00\x00"))


def r_objects(path: Path, content: bytes | None = None) -> dict[str, Any]:
    """The objects of an .rda or .rds file, by name. No R code is run."""
    import rdata  # slow to import, and few populations need it

    content = content or read_bytes(path)
    several = content.startswith(b"RDX")
    try:
        with warnings.catch_warnings(action="ignore"):  # most files declare no text encoding
            parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
            objects = rdata.conversion.convert(parsed)
    except Exception as error:  # the parser has no error type of its own
        problem = f"it cannot be read as R data ({error})"
        raise InputError(path, problem, "Download it again, or save it as CSV.") from None
    return {str(name): each for name, each in objects.items()} if several else {path.stem: objects}
