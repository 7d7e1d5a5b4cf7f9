"""What one retraining is given."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.null_codes import is_null_code
from supply_chain.blocks.reading import Reading, block_overrides, read_mines
from supply_chain.errors import InputError
from supply_chain.expressions.over_columns import numbers
from supply_chain.inventory.stocks_file import read_stocks
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from supply_chain.model.model import Model
from supply_chain.model.periods import period_named
from supply_chain.site.remaining import DugLoads, Stocktake
from trainer.problem.fingerprints import row_digests
from trainer.retraining.revised_schedule import RevisedSchedule
from trainer.settings import Settings

_SHORT = 16  # hexadecimal digits, which tell one night's input from the last
_RICHER = 1.5  # times the richest block: a pile may be left from better ground
_FEWEST_TONNES = 999_999  # a smaller run of nines may be a pile's true weight
_DIGITS = 10  # a survey holds grade x tonnes, and dividing again leaves an error past these


@dataclass(frozen=True)
class RetrainingOptions:
    """How the candidate is trained and judged."""

    settings: Settings
    keep_caution: bool = True  # a warm start takes the current policy's caution, and not the settings'
    cold: bool = False  # start afresh, even if the current policy could be the start
    steer: bool = False  # score both policies as a service that steers would run them


@dataclass(frozen=True)
class Request:
    model: Path
    options: RetrainingOptions
    blocks: list[str] | None = None  # as --blocks gives them
    period: int | str | None = None  # None: the calendar's
    stocks: Path | None = None
    ledger: Callable[[Model], Stocktake] | None = None  # reads the service's inventory, in place of those two


@dataclass(frozen=True)
class RetrainingInputs:
    reading: Reading
    survey: Survey
    options: RetrainingOptions
    warnings: list[str]
    dug: DugLoads | None = None  # None: all of the period's blocks are still to come

    def revised(self, blocks: Mapping[str, Blocks]) -> RevisedSchedule:
        """Of some of the reading's simulations."""
        return RevisedSchedule.of(blocks, self.survey.period, self.dug)

    @property
    def dug_tonnes(self) -> float | None:
        return float(self.dug.loads.filter(~pl.col("is_earlier"))["tonnes"].sum()) if self.dug else None

    def digest(self) -> str:
        """Of what they mean: comments, file names and formats, row order and numbering do not count."""
        return _hash(list(self._meaning.values()))

    def digests(self) -> dict[str, str]:
        """Likewise, of the model, the blocks, the survey and the options."""
        return {part: _hash(meaning)[:_SHORT] for part, meaning in self._meaning.items()}

    @cached_property
    def _meaning(self) -> dict[str, object]:
        """What is absent adds nothing, so that a store's older digests, and its rollbacks, still hold."""
        mines = {}
        for mine, one in self.reading.blocks.items():
            columns = (one.columns[name] for name in sorted(one.columns))
            mines[mine] = sorted(row_digests(one, [one.period, one.fraction, *columns]))
        survey = self.survey
        state = [survey.period, survey.stock.astype("f4").tolist(), survey.incoming.astype("f4").tolist()]
        for name, more in (("used", survey.used), ("sent", survey.sent), ("bought", survey.bought)):
            if more is not None and more.any():
                state.append([name, more.astype("f4").tolist()])
        if self.dug and len(loads := self.dug.loads):
            state.append(loads.cast({pl.Float64: pl.Float32}).sort(loads.columns).write_csv())
        options = asdict(replace(self.options, settings=replace(self.options.settings, threads=None)))
        if not self.options.steer:
            del options["steer"]
        return {
            "model": self.reading.model.model_dump(exclude={"mines": {"__all__": {"blocks", "schedule"}}}),
            "blocks": mines,
            "survey": state,
            "options": options,
        }


def _hash(meaning: object) -> str:
    return hashlib.sha256(json.dumps(meaning, default=str).encode()).hexdigest()


def read_request(request: Request) -> RetrainingInputs:
    """Raises InputError."""
    model, dug = load_model(request.model), None
    skipped: list[str] = []
    if request.ledger:
        stocktake = _stocktake(model, request, request.ledger)
        survey, dug, warnings = stocktake.survey, stocktake.dug, stocktake.warnings
    else:
        survey, warnings = _survey(model, request, skipped)
    reading = read_mines(model, block_overrides(model, request.blocks))
    reading.notes += skipped
    if request.stocks:
        reading.files.append(request.stocks)
        warnings += survey_warnings(model, survey, reading.blocks)
    return RetrainingInputs(reading, survey, request.options, warnings + reading.warnings, dug)


def _stocktake(model: Model, request: Request, read: Callable[[Model], Stocktake]) -> Stocktake:
    if request.stocks:
        raise InputError(
            "--ledger takes the place of --stocks. Give one of them, or send the survey to the service."
        )
    stocktake = read(model)
    period = stocktake.survey.period
    if request.period is not None and period_named(model, request.period, "--from-period") != period:
        raise InputError(
            f"--from-period is {request.period}, but the service's inventory is in period {period}. Leave the option "
            "out, or first move the inventory on with a survey."
        )
    return stocktake


def _survey(model: Model, request: Request, skipped: list[str]) -> tuple[Survey, list[str]]:
    """With its warnings."""
    warnings: list[str] = []
    period = _period(model, request.period, warnings)
    if request.stocks:
        return read_stocks(model, request.stocks, period, skipped), warnings
    if period > 1 and any(one.stockpile or one.lag for one in model.locations.values()):
        warnings.append(
            f"There is no --stocks, so period {period} is planned as if the stockpiles held the model's "
            "opening stocks and nothing were on its way. Give today's survey, or the service's --ledger."
        )
    return Survey.opening(model, period), warnings


def _period(model: Model, given: int | str | None, warnings: list[str]) -> int:
    if given is not None:
        return period_named(model, given, "--from-period")
    if not model.edges:
        warnings.append("The model has no calendar and --from-period is absent, so this plans from period 1.")
        return 1
    now, end = datetime.now(UTC), model.edges[-1]
    if now >= end:
        raise InputError(
            f"The calendar of {model.path} ended on {end:%Y-%m-%d}. Extend it, or give --from-period."
        )
    return model.period_at(now) or 1  # before it starts, all is still to come


def survey_warnings(model: Model, survey: Survey, blocks: Mapping[str, Blocks]) -> Iterator[str]:
    for location, stock in zip(model.locations, survey.stock, strict=True):
        held = dict(zip(model.quantities, map(float, stock), strict=True))
        if not (tonnes := held["tonnes"]):
            continue
        codes = {"tonnes": tonnes} if tonnes >= _FEWEST_TONNES and set(f"{tonnes:.0f}") == {"9"} else {}
        for name in model.grades:
            grade = float(f"{held[name] / tonnes:.{_DIGITS}g}")
            if is_null_code(grade) and grade > _RICHER * _richest(blocks, model.key_of[name]):
                codes[name] = grade
        for name, value in codes.items():
            yield (
                f"The survey gives {location} {value:.12g} for {name}, which looks like a code for no value, but is "
                "read as a value. If it is none, give the pile's true figure and run again."
            )


def _richest(blocks: Mapping[str, Blocks], key: str) -> float:
    columns = (one.columns[key] for one in blocks.values() if key in one.columns)
    return max((float(np.nanmax(numbers(column), initial=0)) for column in columns), default=np.inf)
