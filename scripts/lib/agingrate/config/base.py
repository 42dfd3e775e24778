"""What every section of the configuration shares."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that is not one of `valid`, with the nearest one that is."""
    choices = sorted(valid)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    advice = f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(choices)}."
    return f"unknown {kind} {name!r}. {advice}"


def _as_text(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("YAML reads a bare NO, YES, ON or OFF as true or false. Put it in quotes.")
    return str(given) if isinstance(given, int) else given


def _as_folder_name(given: Any) -> Any:
    name = _as_text(given)
    if isinstance(name, str) and not re.fullmatch(r"\w(?:[\w \-]{0,58}\w)?", name):
        raise ValueError(
            f"{name!r} cannot name a folder. Use up to 60 letters and digits, with spaces, - or _ "
            "between them. Any other text can go in `label`."
        )
    return name


Text = Annotated[str, BeforeValidator(_as_text)]
Name = Annotated[str, BeforeValidator(_as_folder_name)]


class Section(BaseModel):
    """A mapping of settings that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return given
