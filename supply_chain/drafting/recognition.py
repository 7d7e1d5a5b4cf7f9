"""Guess what a block file's columns mean, from their names and their values."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from supply_chain.blocks.usual_names import IDS
from supply_chain.drafting import vocabulary
from supply_chain.drafting.export import Export
from supply_chain.drafting.grades import Grade, GradeFinder
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.periods import guess_periods
from supply_chain.drafting.schedule import Schedule
from supply_chain.drafting.simulations import merge_simulations, simulation_column
from supply_chain.drafting.tonnes import guess_tonnes
from supply_chain.errors import DataError
from supply_chain.model.mine import TableFile


@dataclass(frozen=True)
class Recognised:
    settings: TableFile
    guesses: dict[str, Guess]  # by the model's name
    doubts: dict[str, str]  # likewise, or under `blocks` for those about the whole file
    schedule: Schedule
    grades: list[Grade]
    tonnes_per_period: float
    rock_codes: list[str]
    unused: list[str]


def recognise(path: Path, settings: TableFile) -> Recognised:
    """Raises DataError."""
    try:
        return _recognised(path, settings, [])
    except DataError:
        # The reader may have asked for a decimal mark, which the user can only give once there is a model.
        with suppress(DataError):
            doubt = 'numbers such as 2,500 are taken for thousands. If that is 2.5, set decimal = ","'
            return _recognised(path, settings.model_copy(update={"decimal": "."}), [doubt])
        raise


def _recognised(path: Path, settings: TableFile, file_doubts: list[str]) -> Recognised:
    export = Export(path, settings)
    guesses: dict[str, Guess] = {}
    if block_id := export.named(IDS):
        export.take(block_id)
        guesses["block_id"] = Guess(block_id.quoted)
    sim, stacked = simulation_column(export, block_id)
    if sim:
        guesses["sim"] = sim
    stacked = max(stacked, len(export.layer.files), export.rows // (export.layer.grid_rows or export.rows))
    if stacked == 1:
        file_doubts = file_doubts + merge_simulations(export)
    tonnes = guesses["tonnes"] = guess_tonnes(export)
    schedule = guess_periods(export)
    guesses["period"] = schedule.guess
    if not (tonnes.values[:, schedule.mined] > 0).all():
        tonnes.keep.append("tonnes > 0")
    if rock := export.named(vocabulary.ROCKS):
        export.take(rock)
        guesses["rock"] = Guess(rock.quoted)
    grades = GradeFinder(export, tonnes, schedule.mined).grades()
    guesses |= {grade.name: grade.guess for grade in grades}
    doubts = {"blocks": file_doubts} | {name: guess.doubts for name, guess in guesses.items()}
    total = np.where((tonnes.values > 0) & schedule.mined, tonnes.values, 0).sum(axis=1).mean()
    return Recognised(
        settings=settings,
        guesses=guesses,
        doubts={name: "; ".join(found) for name, found in doubts.items() if found},
        schedule=schedule,
        grades=grades,
        tonnes_per_period=float(total) / stacked / schedule.periods,
        rock_codes=sorted(rock.codes) if rock else [],
        unused=[column.name for column in export],
    )
