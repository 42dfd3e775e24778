"""Files that can be downloaded, each pinned to a commit and checked by its SHA-256."""

import logging
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from agingrate.errors import AgingrateError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Pinned:
    url: str
    sha256: str

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


HMD_DATA = Pinned(
    f"{_HOST}/cran/MortalitySmooth/a89f84acc62396bf6f5479adfd7d2990db84c9a5/data/HMDdata.rda",
    "ce629361bef4a4090d7ddb978f2c7ac4882ae66f3955d14ad9d8cbb92d9ec763",
)
FLIES = Pinned(
    f"{_HOST}/cran/REBayes/93bc5fe54e6fd7bdc5d480aba8d171210d0e0f93/data/flies.rda",
    "943cdf3d8aed06611a06475b2a04a77498d69725d7763bbd013d60db5f7e372f",
)
LUNG_CANCER = Pinned(
    f"{_HOST}/cran/YourCast/7d7f960a6eee0926d8faab1013e1d19f6acd9033/data/chp.11.8.1.RData",
    "7144f6c68c523bedf94818fce43c58778df9f43a2c24c88ad7f6012107690353",
)
JAPANESE_CAUSES = Pinned(
    f"{_HOST}/shutohoshi153/scale-bb-d/db70c0b10a65bbe56852e7ffb324aac70835d600"
    "/reproduction/backtest/data/prebuilt_disease_panel_mortality.csv",
    "ae8d600e83773dc409035be5a309b6c515653064f2121744ef91387b2dc7e223",
)
PINNED = {pinned.name: pinned for pinned in (HMD_DATA, FLIES, LUNG_CANCER, JAPANESE_CAUSES)}


def download(pinned: Pinned, folder: Path) -> Path:
    """Fetch a file into `folder` unless it is there. It appears checked, or not at all."""
    # Slow to import, and the Snakefile needs only the names above.
    pooch = import_module("pooch")

    target = folder / pinned.name
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        pooch.retrieve(
            pinned.url,
            f"sha256:{pinned.sha256}",
            fname=pinned.name,
            path=folder,
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )
    except (ValueError, OSError) as error:  # requests' errors are OSErrors
        wrong_hash = "SHA256" in str(error)
        cause = "its SHA-256 is not the pinned one" if wrong_hash else _reason(error)
        raise AgingrateError(
            f"{pinned.name} could not be downloaded: {cause}. "
            f"Get it by hand from {pinned.url} and save it as {target}. "
            f"Its SHA-256 is {pinned.sha256}."
        ) from None
    return target


def _reason(error: Exception) -> str:
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered {response.status_code}"
    if type(error).__module__.startswith("requests"):
        return "the connection failed or broke off"
    return str(error)
