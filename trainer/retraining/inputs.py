"""What one retraining is given."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from supply_chain.blocks.reading import Reading, block_overrides, read_mines
from supply_chain.errors import InputError
from supply_chain.inventory.stocks_file import read_stocks
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from supply_chain.model.model import Model
from supply_chain.model.periods import period_named
from trainer.problem.fingerprints import row_digests
from trainer.settings import Settings


@dataclass(frozen=True)
class Terms:
    """How the candidate is trained."""

    settings: Settings
    keep_caution: bool = True  # a warm start takes the current policy's caution, and not the settings'
    cold: bool = False  # start afresh, even if the current policy could be the start


@dataclass(frozen=True)
class Request:
    model: Path
    terms: Terms
    blocks: list[str] | None = None  # as --blocks gives them
    period: int | str | None = None  # None: the calendar's
    stocks: Path | None = None


@dataclass(frozen=True)
class RetrainingInputs:
    reading: Reading
    survey: Survey
    terms: Terms
    warnings: list[str]

    def digest(self) -> str:
        """Of what they mean: comments, file names and formats, row order and numbering do not count."""
        model, survey = self.reading.model, self.survey
        mines = {
            mine: sorted(
                row_digests(
                    one, [one.period, one.fraction, *(one.columns[name] for name in sorted(one.columns))]
                )
            )
            for mine, one in self.reading.blocks.items()
        }
        meaning = [
            model.model_dump(exclude={"mines": {"__all__": {"blocks", "schedule"}}}),
            mines,
            [survey.period, survey.stock.astype("f4").tolist(), survey.incoming.astype("f4").tolist()],
            asdict(replace(self.terms, settings=replace(self.terms.settings, threads=None))),
        ]
        return hashlib.sha256(json.dumps(meaning, default=str).encode()).hexdigest()


def read_request(request: Request) -> RetrainingInputs:
    """Raises InputError."""
    model, warnings = load_model(request.model), list[str]()
    period = _period(model, request.period, warnings)
    skipped: list[str] = []
    if request.stocks:
        survey = read_stocks(model, request.stocks, period, skipped)
    else:
        survey = Survey.opening(model, period)
        if period > 1 and any(one.stockpile or one.lag for one in model.locations.values()):
            warnings.append(
                f"There is no --stocks, so period {period} is planned as if the stockpiles held the model's "
                "opening stocks and nothing were on its way. Give today's survey."
            )
    reading = read_mines(model, block_overrides(model, request.blocks))
    reading.notes += skipped
    if request.stocks:
        reading.files.append(request.stocks)
    return RetrainingInputs(reading, survey, request.terms, warnings + reading.warnings)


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
