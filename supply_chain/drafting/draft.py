"""Write a commented model file with a mill, a stockpile and a dump."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from supply_chain.drafting.recognition import Recognised, recognise
from supply_chain.drafting.schedule import Schedule
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import Mine, TableFile

MARK = "PLACEHOLDER"
DOUBT = "DOUBTFUL"
# Placeholders of a likely size, which the draft tells the user to replace.
_PROCESSING_COST = 15  # per tonne
_RECOVERY = 0.9
# How a grade becomes metal, and what a price is then paid for.
_METAL = {
    "%": (" / 100", 0.01, "tonne"),
    "g/t": ("", 1.0, "gram"),
    "ppm": ("", 1.0, "gram"),
    "ppb": (" / 1000", 0.001, "gram"),
    "oz/t": ("", 1.0, "ounce"),
    "oz/st": (" / 0.9072", 1 / 0.9072, "ounce"),
    "kg/t": ("", 1.0, "kilogram"),
    "lb/t": ("", 1.0, "pound"),
}
_PER_LINE = 8  # of a list's items


@dataclass(frozen=True)
class Draft:
    text: str
    formulas: dict[str, str]  # by the model's name
    reasons: dict[str, str]  # by the model's name: why its formula is more than a column's name
    doubts: dict[str, str]  # by the model's name: what the user must settle
    unused: list[str]  # the file's other columns


def draft_model(
    blocks: Path, folder: Path, sheet: str | None = None, header: list[str] | None = None
) -> Draft:
    """A model file that will lie in `folder`. Raises DataError."""
    found = recognise(blocks, TableFile(file=_relative(blocks, folder), sheet=sheet, header=header))
    name = re.sub(r"\{sim\}|\..*", "", blocks.name).strip("_- ") or "mine"
    text = "\n".join([*_top(found, name), *_mine(found), *_materials(found), *_locations(found), ""])
    reasons = {name: guess.reason for name, guess in found.guesses.items() if guess.reason}
    formulas = {name: guess.formula for name, guess in found.guesses.items()}
    return Draft(text, formulas, reasons, found.doubts, found.unused)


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
    if found.doubts:
        yield f"# Settle the lines marked {DOUBT} first: the file could be read in another way there."
    yield "# Then run `oreroute check` on this file, and `oreroute train`."
    yield f"name = {_toml(name)}"
    yield f"periods = {found.schedule.periods}"
    yield f"discount = 0.0  # {MARK}: per period, so 8% a year is 0.08 for years and 0.0064 for months"
    yield from _calendar(found.schedule)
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


def _calendar(schedule: Schedule) -> Iterator[str]:
    if schedule.labels:
        yield "\n[calendar]"
        yield f"labels = {_array(list(map(_toml, schedule.labels)))}"
    elif schedule.edges:
        yield "\n[calendar]  # the service takes the period from its clock"
        yield f'timezone = "UTC"  # {MARK}: the mine\'s own, such as "America/Santiago"'
        yield f"starts = {_array(list(map(str, schedule.edges[:-1])))}"
        yield f"end = {schedule.edges[-1]}"


def _array(items: list[str]) -> str:
    lines = [", ".join(items[at : at + _PER_LINE]) for at in range(0, len(items), _PER_LINE)]
    return f"[{lines[0]}]" if len(lines) == 1 else "[\n" + "".join(f"    {line},\n" for line in lines) + "]"


def _remark(found: Recognised, name: str) -> str:
    if name in found.doubts:
        return "  " + _comment(f"{MARK}, {DOUBT}: {found.doubts[name]}")
    reason = found.guesses[name].reason if name in found.guesses else ""
    return f"  {_comment(reason)}" if reason else ""


def _mine(found: Recognised) -> Iterator[str]:
    yield "\n[mines.pit]"
    keys = found.settings.model_dump(exclude_none=True)
    table = ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())
    blocks = f"{{ {table} }}" if len(keys) > 1 else _toml(found.settings.file)
    yield f"blocks = {blocks}{_remark(found, 'blocks')}"
    yield "# The columns that were recognised. Each is an expression over the file's columns."
    for name, guess in found.guesses.items():
        # Until a material reads the rock, and while a schedule may bring its own ids, these only inform.
        idle = name == "rock" or (name in ("block_id", "sim") and fold_case(guess.formula) == name)
        line = f"columns.{name} = {_toml(guess.formula)}{_remark(found, name)}"
        yield _comment(line) if idle else line
    if found.unused:
        yield _comment(f"Not used: {listing(found.unused, most=30)}")
    guesses = found.guesses.values()
    if missing := [code for guess in guesses for code in guess.missing]:
        codes = list(dict.fromkeys([*Mine().missing, *missing]))
        yield f"missing = {_toml(codes)}  # {MARK}: these are taken to mean no value"
    for name in dict.fromkeys(name for guess in guesses for name in guess.fills):
        key = name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _toml(name)
        yield f"fill.{key} = 0  {_comment(f'{MARK}: some blocks have no {name}')}"
    if keep := " and ".join(test for guess in guesses for test in guess.keep):
        yield f"keep = {_toml(keep)}  # {MARK}: the other rows are taken to be air, or not mined"


def _materials(found: Recognised) -> Iterator[str]:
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
