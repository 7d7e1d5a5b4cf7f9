"""Which of the model's names a reading needs, and whether `columns` and `fill` name things that exist."""

import difflib
from collections.abc import Iterator

from supply_chain.blocks.definitions import KEYS, Definitions
from supply_chain.blocks.mine_table import MineFiles
from supply_chain.errors import suggestion
from supply_chain.expressions.tree import Expression, code, fold_case
from supply_chain.model.faults import Fault, refusal

_MISSPELT = 0.7  # difflib's likeness. Stricter than its default, since a match here refuses the model


def needs_to_train(
    files: MineFiles, definitions: Definitions, current: bool = False
) -> tuple[dict[str, bool], Expression | None]:
    """By name, whether it must be a number; and the test that rows must pass. See `needed_of` for `current`."""
    model, mine = definitions.model, definitions.mine
    keep = model.mines[mine].keep
    needs = _with_keep(model.needed_of(mine, current), keep)
    if "fraction" in definitions.formulas or any(layer.holds("fraction") for layer in files.schedule):
        needs["fraction"] = True
    if "sequence" in definitions.formulas:
        needs.setdefault("sequence", True)
    read = {
        column: numeric
        for name in needs
        for column, numeric in definitions.sources(name, needs[name]).items()
    }
    if "fraction" not in read and "fraction" not in needs and files.holds("fraction"):
        files.warnings.append(
            f"Mine {mine}: only a schedule's column fraction scales tonnes, so that of "
            f'{files.blocks[0].source} is not used. To use it, set columns.fraction = "fraction".'
        )
    for formula in definitions.formulas.values():
        files.warnings += (
            f"Mine {mine}: {name} in {formula.text!r} is the parameter, and not the files' column of that "
            f"name. Rename the parameter if the column is meant."
            for name in formula.names
            if name in definitions.parameters and files.holds(name)
        )
    _check_names(files, definitions, read | needs)
    return needs, keep


def needs_to_place(files: MineFiles, definitions: Definitions) -> tuple[dict[str, bool], Expression | None]:
    """The same, for blocks that are only to be placed. Their file may use the model's own names."""
    keep = _as_far_as_given(files, definitions)
    needs = _with_keep(definitions.model.inputs_of(definitions.mine), keep)
    if any(layer.holds("fraction") for layer in files.schedule) or (
        "fraction" in definitions.formulas and definitions.is_given("fraction")
    ):
        needs["fraction"] = True
    return needs, keep


def needs_to_look_up(files: MineFiles, definitions: Definitions) -> tuple[dict[str, bool], Expression | None]:
    """The same, for blocks that are to be looked up by id. A request may bring the quantities that the file lacks."""
    model, keep = definitions.model, _as_far_as_given(files, definitions)
    if keep and "period" in keep.names:  # a block may be dug in any period
        keep = None
    given = {name: True for name in model.quantity_keys if definitions.is_given(name)}
    return _with_keep(model.inputs_of(definitions.mine) | given, keep), keep


def _as_far_as_given(files: MineFiles, definitions: Definitions) -> Expression | None:
    """Drop each formula whose columns the files lack, if they hold its result. Gives `keep`, if it can be read."""
    mine = definitions.mine
    keep = definitions.settings.keep
    for name in list(definitions.formulas):
        converted = name in definitions.formulas[name].names
        if name not in KEYS and not converted and not definitions.is_given(name) and files.holds(name):
            formula = definitions.formulas.pop(name)
            files.notes.append(
                f"Mine {mine}: took {name} from its own column, as {formula.text!r} cannot be read."
            )
    if keep and not all(name in KEYS or definitions.is_given(name) for name in keep.names):
        files.notes.append(f"Mine {mine}: keep = {keep.text!r} was not applied, for lack of its columns.")
        return None
    return keep


def _with_keep(needs: dict[str, bool], keep: Expression | None) -> dict[str, bool]:
    for name in keep.names if keep else ():
        needs[name] = needs.get(name, False) or bool(keep and name in keep.number_names())
    return needs | {"period": True}


def _behind_the_current_rule(definitions: Definitions) -> set[str]:
    """The model's names and the files' columns that the present rule reads, at first hand or through `columns`."""
    model, mine = definitions.model, definitions.mine
    apart = Definitions(model, mine, definitions.held)  # asking for sources marks them as used
    names = [name for entry in model.mines[mine].current if entry.when for name in entry.when.names]
    columns = {column for name in names for column in apart.sources(name, False)}
    return columns | apart.used


def absent_rule_columns(files: MineFiles, definitions: Definitions) -> Iterator[str]:
    """Warnings, for a reading that does without the present rule."""
    model, mine = definitions.model, definitions.mine
    apart = Definitions(model, mine, definitions.held)
    apart.formulas = definitions.formulas
    names = model.needed_of(mine, current=True).keys() - model.needed_of(mine).keys() - set(KEYS)
    for column in sorted({column for name in names for column in apart.sources(name, False)}):
        if not files.holds(column):
            yield (
                f"mines.{mine}.current reads the column {column!r}, which {files.blocks[0].source} lacks, so "
                f"compare cannot apply that rule. {suggestion(column, files.names)}"
            )


def _check_names(files: MineFiles, definitions: Definitions, numeric: dict[str, bool]) -> None:
    mine, settings = definitions.mine, definitions.settings
    known = [*numeric, *KEYS, "fraction"]
    # What serves only the present rule is no mistake, even in a reading that does not need it.
    spoken_for = {*definitions.used, *KEYS, *_behind_the_current_rule(definitions)}
    faults = []
    for name in (name for name in settings.columns if fold_case(name) not in spoken_for):
        unmet = [one for one in known if one not in definitions.formulas and not files.holds(one)]
        if nearest := difflib.get_close_matches(fold_case(name), unmet, n=1, cutoff=_MISSPELT):
            faults.append(
                Fault(("mines", mine, "columns", name), f"nothing reads it. Did you mean {nearest[0]!r}?")
            )
        else:
            files.warnings.append(f"Mine {mine}: nothing reads columns.{name}. {suggestion(name, known)}")
    for name, value in settings.fill.items():
        key, folded = ("mines", mine, "fill", name), fold_case(name)
        if folded not in (*known, *spoken_for, *definitions.formulas) and not files.holds(folded):
            faults.append(
                Fault(key, f"there is no such column or quantity. {suggestion(name, known + files.names)}")
            )
        elif numeric.get(folded) and isinstance(value, str) and isinstance(code(value), str):
            faults.append(Fault(key, f"{value!r} is text, but {name} holds numbers. Give a number."))
    if faults:
        raise refusal(definitions.model, faults)
