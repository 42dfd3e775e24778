import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def external_dir():
    """The folder of third-party data, which is not part of the project."""
    folder = os.environ.get("AGINGRATE_EXTERNAL_DIR")
    if not folder:
        pytest.skip("needs third-party data: set AGINGRATE_EXTERNAL_DIR to a folder that holds it")
    return Path(folder).resolve()
