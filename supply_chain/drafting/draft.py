"""Write a commented model file with a mill, a stockpile and a dump."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from supply_chain.drafting.recognition import Recognised, Recogniser
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import Mine, TableFile

MARK = "PLACEHOLDER"
# Placeholders of a likely size, which the draft tells the user to replace.
_PROCESSING_COST = 15  # per tonne
_RECOVERY = 0.9
# How a grade becomes metal, and what a price is then paid for.
_METAL = {"%": (" / 100", 0.01, "tonne"), "g/t": ("", 1.0, "gram"), "ppm": ("", 1.0, "gram")}


def draft_model(blocks: Path, folder: Path, sheet: str | None = None, header: list[str] | None = None) -> str:
    """The text of a model file that will lie in `folder`. Raises DataError."""
    settings = TableFile(file=_relative(blocks, folder), sheet=sheet, header=header)
    found = Recogniser(blocks, settings).recognise()
    name = re.sub(r"\{sim\}|\..*", "", blocks.name).strip("_- ") or "mine"
    return "\n".join([*_top(found, name), *_mine(found, settings), *_locations(found), ""])


def _relative(path: Path, folder: Path) -> str:
    near = (
        Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name)
        if _same_drive(path, folder)
        else None
    )
    return (near if near and near.parts.count("..") < 2 else path.absolute()).as_posix()


def _same_drive(path: Path, folder: Path) -> bool:
    return path.resolve().drive == folder.resolve().drive


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + "".join(sign if sign.isprintable() else " " for sign in text)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):_.12g}"


def _top(found: Recognised, name: str) -> Iterator[str]:
    yield (
        f"# A first model, which runs as it stands. Every line marked {MARK} is a guess: put in your own "
        f"figure."
    )
    yield "# Then run `oreroute check` on this file, and `oreroute train`."
    yield f"name = {_toml(name)}"
    yield f"periods = {found.periods}"
    yield f"discount = 0.0  # {MARK}: per period, so 0.08 for years at 8%"
    yield "\n[grades]"
    for grade in found.grades:
        yield f'{grade.name} = "{grade.unit}"' + (
            "" if grade.unit_is_stated else f"  # {MARK}: the unit is a guess"
        )
    yield "\n[parameters]  # each is a number, or a list with one number per period"
    if found.grades:
        grade = found.grades[0]
        _, scale, weight = _METAL.get(grade.unit, ("", 1.0, "unit"))
        # At this price the average block earns twice its cost, so that there is something to decide.
        price = 2 * _PROCESSING_COST / (abs(grade.mean) * scale * _RECOVERY) if grade.mean else 1.0
        yield f"price = {_rounded(price)}  # {MARK}: money per {weight} of {grade.name} that is recovered"
        yield f"recovery = {_RECOVERY}  # {MARK}"
    yield f"processing_cost = {_PROCESSING_COST}  # {MARK}: per tonne milled"
    yield f"rehandling_cost = 1  # {MARK}: per tonne taken from the stockpile"
    yield f"mill_capacity = {_rounded(found.tonnes_per_period / 2)}  # {MARK}: tonnes per period"
    yield f"stockpile_capacity = {_rounded(found.tonnes_per_period)}  # {MARK}: tonnes"


def _mine(found: Recognised, settings: TableFile) -> Iterator[str]:
    yield "\n[mines.pit]"
    keys = settings.model_dump(exclude_none=True)
    table = ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())
    yield f"blocks = {{ {table} }}" if len(keys) > 1 else f"blocks = {_toml(settings.file)}"
    yield "# The columns that were recognised. Each is an expression over the file's columns."
    for name, formula in found.columns.items():
        doubt = f"  # {MARK}: {found.doubts[name]}" if name in found.doubts else ""
        # Until a material reads the rock, and while a schedule may bring its own ids, these only inform.
        idle = name == "rock" or (name in ("block_id", "sim") and fold_case(formula) == name)
        line = f"columns.{name} = {_toml(formula)}{doubt}"
        yield _comment(line) if idle else line
    if found.unused:
        yield _comment(f"Not used: {listing(found.unused, most=30)}")
    if found.missing:
        codes = list(dict.fromkeys([*Mine().missing, *found.missing]))
        yield f"missing = {_toml(codes)}  # {MARK}: the file's negative values are taken to mean no value"
    for name in found.fills:
        yield f"fill.{name} = 0  # {MARK}: some blocks have no {name}"
    if found.keep:
        yield (
            f"keep = {_toml(' and '.join(found.keep))}  # {MARK}: the other rows are taken to be air, or not "
            f"mined"
        )
    if found.rock_codes:
        test = "rock == '{}'".format(found.rock_codes[0].replace("'", ""))
        yield "\n" + _comment(f"The rock codes are {listing(found.rock_codes, most=20)}.")
        yield "# To give one its own destinations, enable columns.rock above, and these lines:"
        yield (
            f'# [[mines.pit.materials]]\n# name = "waste"\n{_comment(f"when = {_toml(test)}")}\n# to = '
            f'["dump"]'
        )
    yield (
        "\n[[mines.pit.materials]]  # a block is of the first material whose `when` holds; with none, all "
        "the rest"
    )
    yield 'name = "ore"\nto = ["mill", "stockpile", "dump"]'
    yield "clusters = 20  # blocks with like grades form a cluster, which has one destination per period"


def _locations(found: Recognised) -> Iterator[str]:
    revenue = "0"
    if found.grades:
        grade = found.grades[0]
        revenue = f"{grade.name}{_METAL.get(grade.unit, ('',))[0]} * recovery * price"
    yield "\n[locations.mill]"
    yield f'value = "tonnes * ({revenue} - processing_cost)"  # {MARK}: add any other metal that pays'
    yield 'capacity.tonnes = "mill_capacity"  # a block that does not fit goes to its next best destination'
    yield '\n[locations.stockpile]\nstockpile = true\nto = ["mill"]\nvalue = "-rehandling_cost * sent"'
    yield 'capacity.closing = "stockpile_capacity"'
    yield "\n[locations.dump]"
