"""Read a model's mines: the one way in for check, train, evaluate and assign."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.mine_table import MineFiles
from supply_chain.blocks.mined import mined_blocks
from supply_chain.blocks.needs import absent_rule_columns, needs_to_look_up, needs_to_place, needs_to_train
from supply_chain.blocks.sources import BlockSource, MineSources
from supply_chain.blocks.warnings import block_warnings, label_warnings
from supply_chain.errors import DataError, InputError, listing, suggestion
from supply_chain.expressions.tree import Expression, Number
from supply_chain.model.dead_ends import check_dead_ends
from supply_chain.model.model import Model
from supply_chain.model.periods import period_named

__all__ = [
    "BlockSource",
    "Reading",
    "block_overrides",
    "read_for_assignment",
    "read_for_look_up",
    "read_mines",
]


@dataclass(repr=False)
class Reading:
    model: Model
    blocks: dict[str, Blocks] = field(default_factory=dict)  # by mine, in the model's order
    notes: list[str] = field(default_factory=list)  # what was skipped, filled, left out or unscheduled
    files: list[Path] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    reached: set[str] | None = None  # the locations that can get material; None if blocks are only placed

    @cached_property
    def warnings(self) -> list[str]:
        """What is allowed, but is more often a mistake."""
        found = list(self.doubts)
        for blocks in self.blocks.values():
            found += label_warnings(self.model, blocks)
        if self.reached is not None:
            found += block_warnings(self.model, self.blocks, self.reached)
        return found

    def add(self, blocks: Blocks, files: MineFiles) -> None:
        self.blocks[blocks.mine] = blocks
        self.notes = list(dict.fromkeys(self.notes + files.notes))
        self.files = list(dict.fromkeys(self.files + [path for one in files.layers for path in one.files]))
        self.doubts += files.warnings


def read_mines(
    model: Model, blocks: Mapping[str, BlockSource] | None = None, current: bool = False
) -> Reading:
    """Read and check every mine. Raises DataError or ModelError.

    `blocks` replaces mines' block files. With `current`, the columns of the site's present rule are read too.
    """
    given = {_mine_named(model, name): source for name, source in (blocks or {}).items()}
    reading = Reading(model)
    for mine in model.mines:
        sources = MineSources(model, mine, given.get(mine))
        files = MineFiles(sources.blocks(), sources.schedule(), notes=sources.notes)
        wanted = dict.fromkeys([*model.needed_of(mine, current), "period"], True)
        files.blocks += sources.companions(files.layers, wanted)
        definitions = _definitions(model, mine, files)
        needs, keep = needs_to_train(files, definitions, current)
        if not current and mine not in given:
            files.warnings += absent_rule_columns(files, definitions)
        reading.add(mined_blocks(files, definitions, needs, keep), files)
    last_periods = {mine: int(found.period.max()) for mine, found in reading.blocks.items()}
    reading.reached = check_dead_ends(model, last_periods)
    return reading


def read_for_assignment(
    model: Model,
    mine: str | None,
    source: BlockSource,
    schedule: BlockSource | None = None,
    period: int | str | None = None,
) -> Reading:
    """Read one mine's blocks to place them, which takes only the columns that its rules and features read.

    With `period`, every block is mined then. Without that or `schedule`, the model's own schedule is used,
    unless the blocks bring their periods with them.
    """
    mine = _mine_named(model, mine)
    if period is not None and schedule is not None:
        raise InputError("A schedule and a period were both given. Give one of them.")
    period = None if period is None else period_named(model, period)
    sources = MineSources(model, mine, source)
    files = MineFiles(sources.blocks(), [], placing=True, notes=sources.notes)
    own = Definitions(model, mine, files.holds)
    dated = bool(own.sources("period", True)) and own.is_given("period")
    dated |= files.holds("period") and not sources.are_the_models_own()
    if schedule is not None or (period is None and not dated):
        files.schedule = sources.schedule(schedule)
    files.blocks += sources.companions(
        files.layers, model.inputs_of(mine) | ({} if period else {"period": True})
    )
    definitions = _definitions(model, mine, files)
    if period is not None:
        definitions.formulas["period"] = Expression(str(period), Number(float(period)))
    needs, keep = needs_to_place(files, definitions)
    reading = Reading(model)
    reading.add(mined_blocks(files, definitions, needs, keep), files)
    return reading


def read_for_look_up(model: Model, mine: str, source: BlockSource, scheduled: Collection[str] = ()) -> Blocks:
    """One value of each block, scheduled or not: what places it, and whichever quantities its file gives.

    A block with a missing value is left out, unless its id is among the `scheduled`. A material may be -1.
    """
    sources = MineSources(model, mine, source)
    files = MineFiles(sources.blocks(), [], placing=True, looked_up=scheduled, notes=sources.notes)
    files.blocks += sources.companions(files.layers, model.inputs_of(mine))
    definitions = _definitions(model, mine, files)
    definitions.formulas["period"] = Expression("1", Number(1.0))
    needs, keep = needs_to_look_up(files, definitions)
    blocks = mined_blocks(files, definitions, needs, keep)
    if len(blocks.simulations) > 1:
        raise DataError(
            f"{files.blocks[0].source} holds {len(blocks.simulations)} simulations, so a block's id does not tell "
            "its grades. Give grade control's file, with one value for each block."
        )
    if len(repeated := blocks.block_id.filter(blocks.block_id.is_duplicated())):
        raise DataError(
            f"{files.blocks[0].source} has block {str(repeated[0])!r} more than once. Keep one row of it, or give "
            "each sub-block an id of its own."
        )
    return blocks


def _definitions(model: Model, mine: str, files: MineFiles) -> Definitions:
    definitions = Definitions(model, mine, files.holds)
    files.notes += definitions.accept_units(files.names)
    return definitions


def block_overrides(model: Model, specs: list[str] | None) -> dict[str, BlockSource]:
    """From `--blocks [MINE=]FILE`. Several files for one mine are joined side by side."""
    paths: dict[str, list[str]] = {}
    for spec in specs or []:
        name, equals, path = spec.partition("=")
        if not equals or (name not in model.mines and (Path(spec).exists() or "/" in name)):
            if len(model.mines) > 1:
                raise InputError(
                    f"--blocks {spec} does not say which mine it is for. Write MINE=FILE, with one of "
                    f"{listing(model.mines)}."
                )
            name, path = next(iter(model.mines)), spec
        if not path:
            raise InputError(f"--blocks {spec} names no file. Write FILE or MINE=FILE.")
        paths.setdefault(_mine_named(model, name), []).append(path)
    return {mine: files[0] if len(files) == 1 else files for mine, files in paths.items()}


def _mine_named(model: Model, name: str | None) -> str:
    if name is None:
        if len(model.mines) > 1:
            raise DataError(
                f"The model has the mines {listing(model.mines)}. Say which is meant, with --mine."
            )
        return next(iter(model.mines))
    if name not in model.mines:
        raise DataError(f"The model has no mine {name!r}. {suggestion(name, model.mines)}")
    return name
