"""Settings of Hannerz's laws and of graduation against a standard."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from agingrate.config.base import Name, Section, Text, unknown
from agingrate.config.source import Source
from agingrate.relational.relations import MODELS


def _as_years(given: Any) -> str:
    text = str(given).strip().replace("–", "-")
    found = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", text)
    if text != "last" and not (found and int(found[1]) <= int(found[2] or found[1])):
        raise ValueError(f"{given!r} is not a year, a range such as 2008-2012, or `last`.")
    return text


_Years: TypeAlias = Annotated[str, BeforeValidator(_as_years)]
_Law: TypeAlias = Literal["five_parameter", "eight_parameter"]


class RelationalSettings(Section):
    years: list[_Years] | Literal["all"] = Field(
        [], description="Years to fit Hannerz's laws to, as in [1982, 2008-2012, last], or `all`."
    )
    laws: list[_Law] = Field(
        ["five_parameter", "eight_parameter"], min_length=1, description="The laws to fit."
    )
    age_max: PositiveFloat = Field(99, description="Last age included.")

    @field_validator("years", "laws", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return given if isinstance(given, list) or given == "all" else [given]


class Graduation(Source):
    name: Name = Field(description="Its folder under results/graduation/.")
    label: Text | None = Field(None, description="Its name in the report, if not `name`.")
    standard: Name = Field(description="The name of the population to relate it to.")
    standard_year: _Years = Field(
        "last", description="The standard's year, or a range to pool, such as 2008-2012."
    )
    standard_law: _Law | None = Field(
        None, description="By default five parameters for women, and otherwise eight."
    )
    standard_age_max: PositiveFloat = Field(99, description="The standard's last age.")
    model: str | None = Field(None, description="A model to use in place of the one selected.")
    as_published: bool = Field(
        False,
        description="Follow the paper to the letter: a one-year binomial risk in the middle of "
        "each age group, and no allowance for overdispersion.",
    )

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str | None) -> str | None:
        if name is not None and name not in MODELS:
            raise ValueError(unknown("model", name, MODELS))
        return name

    @field_validator("age_unit")
    @classmethod
    def _in_years(cls, unit: str) -> str:
        if unit.removesuffix("s") != "year":
            raise ValueError("Hannerz's laws are for human ages, in years.")
        return unit

    def standard_fault(self, populations: Collection[str]) -> str | None:
        """What is wrong with `standard`, if it is none of the `populations`."""
        if self.standard in populations:
            return None
        problem = f"list {self.standard!r} under `populations`."
        if populations:
            problem = unknown("population", self.standard, populations)
        return f"graduation[{self.name}].standard: {problem}"

    def method(self) -> dict[str, Any]:
        """The arguments of `agingrate.relational.graduation.graduate`."""
        return {
            "year": self.standard_year,
            "law": self.standard_law,
            "age_max": self.standard_age_max,
            "model": self.model,
            "as_published": self.as_published,
        }
