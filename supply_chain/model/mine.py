"""`[mines.NAME]`: where a mine's blocks are, and how they fall into materials."""

# ruff: noqa: RUF012 (pydantic copies a default for each instance, but ruff cannot see that a Section is pydantic's)

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from supply_chain.model.fields import Count, Formula, NumberOrText, Section

MAX_CLUSTERS = 10_000


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is no encoding. Use a name such as utf-8, cp1252 or gbk") from None
    return name


class TableFile(Section):
    """One file of a table, and what cannot be told from the file itself."""

    file: str
    header: list[str] | None = None
    sheet: str | None = None
    rows_per_simulation: Count | None = None
    decimal: Literal[".", ","] | None = None
    separator: Literal[",", ";", "\t", "|", " ", ":"] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


TableFiles = Annotated[list[TableFile], BeforeValidator(_listed)]


class Material(Section):
    name: str = ""
    when: Formula | None = None
    to: list[str] = []
    features: list[Formula] | None = None
    clusters: Annotated[int, Field(ge=1, le=MAX_CLUSTERS)] = 50
    scale: Literal["mean", "std"] = "mean"
    route_cost: dict[str, Formula] = {}


class CurrentEntry(Section):
    """One entry of the rule by which the site sends its blocks today."""

    when: Formula | None = None
    to: list[str] = []


class Mine(Section):
    blocks: TableFiles = []
    schedule: TableFiles = []
    columns: dict[str, Formula] = {}
    keep: Formula | None = None
    missing: Annotated[list[NumberOrText], BeforeValidator(_listed)] = [-99.0, -999.0, -9999.0, -9966699.0]
    fill: dict[str, NumberOrText] = {}
    materials: list[Material] = []
    current: list[CurrentEntry] = []
