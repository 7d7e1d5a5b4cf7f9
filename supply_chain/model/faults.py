"""Where in a model file a fault stands, and how a file's faults are told."""

import re
from typing import NamedTuple

from supply_chain.errors import ModelError
from supply_chain.model.model import Model

Key = tuple[str | int, ...]

_HEADER = re.compile(r"\s*(\[\[?)([^\]]+)\]")
_ASSIGNMENT = re.compile(r"\s*([^=#\[]+)=")
_MOST_TOLD = 50


class Fault(NamedTuple):
    key: Key
    message: str


def refusal(model: Model, faults: list[Fault]) -> ModelError:
    lines = _lines_by_key(model.text)
    told = sorted(
        ((_line_of(fault.key, lines), _dotted(model, fault.key), fault.message) for fault in faults),
        key=lambda entry: entry[0],
    )
    rows = [f"{f'line {line}, ' if line else ''}{key}: {message}" for line, key, message in told]
    if len(rows) == 1:
        return ModelError(f"{model.path}, {rows[0]}")
    return ModelError("\n  ".join([f"{model.path} has {len(rows)} errors:", *rows[:_MOST_TOLD]]))


def _dotted(model: Model, key: Key) -> str:
    """The key as the file spells it, with a material's name in place of its number."""
    parts = list(key)
    match key:
        case ("mines", str(mine), "materials", int(index), *_) if mine in model.mines:
            materials = model.mines[mine].materials
            if index < len(materials) and materials[index].name:
                parts[3] = materials[index].name
    return ".".join(part if isinstance(part, str) else f"#{part + 1}" for part in parts)


def _lines_by_key(text: str) -> dict[Key, int]:
    """tomllib keeps no positions, so look for the headers and keys again. A miss only costs a line number."""
    lines: dict[Key, int] = {}
    table: Key = ()
    repeats: dict[Key, int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = key = _split(header[2])
            if header[1] == "[[":
                repeats[key] = repeats.get(key, -1) + 1
                table = key = (*key, repeats[key])
        elif assignment := _ASSIGNMENT.match(line):
            key = (*table, *_split(assignment[1]))
        else:
            continue
        for length in range(1, len(key) + 1):
            lines.setdefault(key[:length], number)
    return lines


def _split(dotted: str) -> Key:
    return tuple(part.strip().strip("\"'") for part in dotted.split("."))


def _line_of(key: Key, lines: dict[Key, int]) -> int:
    return next((lines[key[:length]] for length in range(len(key), 0, -1) if key[:length] in lines), 0)
