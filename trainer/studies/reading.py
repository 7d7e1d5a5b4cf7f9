"""Read all that a study takes: the simulations, others to check on, and an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.current_rule import check_matched, current_rule_warnings
from supply_chain.blocks.reading import BlockSource, read_mines
from supply_chain.model.model import Model
from trainer.studies.study import Study

Sources = Mapping[str, BlockSource]  # by mine


@dataclass(frozen=True)
class StudyInputs:
    model: Model
    blocks: Mapping[str, Blocks]  # of every mine
    check: Mapping[str, Blocks]  # of the mines that were given some
    estimates: Mapping[str, Blocks]  # likewise
    files: list[Path]
    notes: list[str]
    warnings: list[str]

    def study(self, hold_out: float, seed: int) -> Study:
        return Study.of(self.model, self.blocks, self.check, hold_out, seed)


def read_study_inputs(
    model: Model, blocks: Sources, check: Sources, estimates: Sources, current: bool = False
) -> StudyInputs:
    """With `current`, the simulations must also fit the site's present rule, if there is one."""
    current = current and model.has_current_rule
    readings, others = [read_mines(model, blocks, current)], []
    for given, ruled in ((check, current), (estimates, False)):
        if given:
            readings.append(read_mines(model, {**blocks, **given}, ruled))
        others.append({mine: readings[-1].blocks[mine] for mine in given})
    warnings = [warning for one in readings for warning in one.warnings]
    if current:
        for own in (*readings[0].blocks.values(), *others[0].values()):
            check_matched(model, own)
        warnings += (one for own in readings[0].blocks.values() for one in current_rule_warnings(model, own))
    return StudyInputs(
        model=model,
        blocks=readings[0].blocks,
        check=others[0],
        estimates=others[1],
        files=list(dict.fromkeys(path for one in readings for path in one.files)),
        notes=list(dict.fromkeys(note for one in readings for note in one.notes)),
        warnings=list(dict.fromkeys(warnings)),
    )
