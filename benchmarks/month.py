"""A month of nights at a small synthetic mine, through a real service. `retraining.py --only month` runs it.

Each day the service is sent a third of a period's blocks, from a simulation that no policy sees. Each third day its
reclaim plan is carried out, and a survey that differs from the book moves the period on. Each night the price drifts
down, and `retrain` reads the service's ledger. Half-way, a new set of simulations replaces the first.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from policy_service.child import serving
from policy_service.client import Client
from policy_service.inventory.stocktaking import take_stock
from policy_service.ledger.address import LedgerAddress
from policy_service.v1 import policy_pb2 as pb
from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model, parse_model
from supply_chain.policy.file import load_policy
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import Run
from supply_chain.store.store import Store
from supply_chain.store.writing import writing
from trainer.evaluation.other_model import paid_by
from trainer.evaluation.scoring import Trial
from trainer.evaluation.statistics import Mean
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, RetrainingOptions
from trainer.retraining.run import retrain
from trainer.settings import Settings
from trainer.training import Job, train

PERIODS, BLOCKS, DAYS = 14, 90, 3  # and a period's blocks and days
_SIMULATIONS, _UNSEEN = 8, 16
_TREND, _DRIFT = -0.01, 0.02  # of the price's logarithm each night: its mean and its standard deviation
_SURVEY_ERROR = 0.03  # of a stockpile's tonnes
_SWING = 0.25  # of the logarithm of a period's grades, between simulations
_PATIENCE = 60.0  # seconds


@dataclass(frozen=True)
class Mine:
    text: str  # the model, with PRICE for the price
    price: float
    grades: dict[str, tuple[float, float]]  # the mean and the standard deviation of each one's logarithm
    steer: bool

    def model_at(self, price: float) -> str:
        return f"periods = {PERIODS}\ndiscount = 0.01\n{self.text}".replace("PRICE", f"{price:.0f}")

    def simulations(self, count: int, random: np.random.Generator) -> pl.DataFrame:
        """Each period of each is richer or leaner as a whole."""
        rows = np.arange(count * PERIODS * BLOCKS)
        grades = {
            name: random.lognormal(
                mean + random.normal(0, _SWING * spread, count * PERIODS).repeat(BLOCKS), spread
            )
            for name, (mean, spread) in self.grades.items()
        }
        block, sim = rows % (PERIODS * BLOCKS), rows // (PERIODS * BLOCKS)
        return pl.DataFrame(
            {"block_id": block + 1, "sim": sim + 1, "period": block // BLOCKS + 1, "tonnes": 100.0, **grades}
        )


MINES = {
    # Cut-off grades against capacities, steered.
    "gold": Mine(
        """
name = "gold"
grades.au = "g/t"
parameters.price = PRICE
mines.pit.blocks = "blocks.parquet"
mines.pit.materials = [{ name = "rock", clusters = 16, to = ["mill", "leach", "pile", "dump"] }]
locations.dump = {}
locations.pile = { stockpile = true, lag = 1, to = ["mill"], route_cost.mill = 2, capacity.tonnes = 4_000 }
locations.mill = { value = "tonnes * (0.9 * price * au / 31.1 - 32)", capacity.tonnes = 2_500 }
locations.leach = { value = "tonnes * (0.5 * price * au / 31.1 - 15)", capacity.tonnes = 4_000 }
""",
        2_000,
        {"au": (-0.5, 0.7)},
        steer=True,
    ),
    # A blend from two stockpiles against priced targets, by the trained table.
    "nickel": Mine(
        """
name = "nickel"
grades = { ni = "%", fe = "%" }
parameters.price = PRICE
mines.pit.blocks = "blocks.parquet"
mines.pit.materials = [{ name = "ore", clusters = 16, to = ["lean", "rich", "dump"] }]
locations.dump = {}
locations.lean = { stockpile = true, lag = 1, to = ["plant"], targets.tonnes = { max = 5_000, penalty = 20 } }
locations.rich = { stockpile = true, lag = 1, to = ["plant"], targets.tonnes = { max = 5_000, penalty = 20 } }
[locations.plant]
open.first = 2
value = "tonnes * (price * ni / 100 - 150)"
targets.tonnes = { max = 6_000, penalty = 100 }
targets.fe = { max = 15, penalty = 3e4 }
""",
        14_000,
        {"ni": (0.2, 0.3), "fe": (2.7, 0.2)},
        steer=False,
    ),
}


@dataclass(frozen=True)
class Night:
    number: int
    price: float
    run: Run
    seconds: float
    served_price: float  # in the model of the version that answered next morning
    gain: Callable[[], tuple[Mean, float]] | None  # at a period's start: see `_gain`


def live(mine: Mine, folder: Path, nights: int, settings: Settings, seed: int = 0) -> Iterator[Night]:
    """From a policy that `train` fitted on every simulation. Call a night's `gain` before asking for the next."""
    random, price = np.random.default_rng(seed), mine.price
    truth, unseen = mine.simulations(1, random), mine.simulations(_UNSEEN, random)
    mine.simulations(_SIMULATIONS, random).write_parquet(folder / "blocks.parquet")
    (file := folder / "model.toml").write_text(mine.model_at(price))
    model, store = load_model(file), Store(folder / "store")
    frozen = train(Job(model, read_mines(model).blocks), settings).policy
    with writing(store) as writer:
        writer.publish(frozen, "commissioning")

    ledger = partial(take_stock, LedgerAddress.of(folder / "ledger.sqlite"))
    request = Request(file, RetrainingOptions(settings, steer=mine.steer), ledger=ledger)
    options = ["--ledger", folder / "ledger.sqlite", *["--steer"] * mine.steer]
    with serving(store.folder, *options) as service, Client(service.grpc, timeout=_PATIENCE) as client:
        for number, day in enumerate(truth.iter_slices(BLOCKS // DAYS), 1):
            if number > nights:
                return
            _dig(client, day, list(mine.grades))
            if is_over := number % DAYS == 0:
                _close_the_period(client, random)
            if number == nights // 2 + 1:
                mine.simulations(_SIMULATIONS, random).write_parquet(folder / "blocks.parquet")
            price = round(price * np.exp(random.normal(_TREND, _DRIFT)))
            file.write_text(mine.model_at(price))

            started = time.perf_counter()
            run, _ = retrain(request, store, RunMonitor())
            seconds = time.perf_counter() - started
            served = load_policy(store.file_of(_version_next_morning(client, run)))
            trial = Trial(ledger(served.model).survey, threads=settings.threads, steer=mine.steer)
            gain = partial(_gain, mine.model_at(price), (served, frozen), unseen, trial) if is_over else None
            yield Night(number, price, run, seconds, served.model.series("price")[0], gain)


def _dig(client: Client, day: pl.DataFrame, grades: list[str]) -> None:
    for block in day.iter_rows(named=True):
        values = {name: block[name] for name in ("tonnes", *grades)}
        client.assign(
            pb.AssignRequest(block_id=str(block["block_id"]), period=block["period"], values=values)
        )


def _close_the_period(client: Client, random: np.random.Generator) -> None:
    for move in client.plan_reclaim(pb.PlanReclaimRequest(from_inventory=True)).moves:
        client.report_move(
            pb.ReportMoveRequest(source=move.source, destination=move.destination, tonnes=move.tonnes)
        )
    client.report_survey(pb.ReportSurveyRequest(period=client.get_inventory().period + 1))
    # A new period's plants have had nothing but what the stockpiles sent.
    piles = [one for one in client.get_inventory().stocks if one.location in ("pile", "lean", "rich")]
    for pile in piles:
        pile.values["tonnes"] *= 1 - abs(random.normal(0, _SURVEY_ERROR))
    client.report_survey(pb.ReportSurveyRequest(stocks=piles))


def _version_next_morning(client: Client, run: Run) -> str:
    """Whichever serves, once the service has had time to follow."""
    deadline = time.monotonic() + _PATIENCE
    while (version := client.get_inventory().policy_version) != run.version and time.monotonic() < deadline:
        time.sleep(0.05)
    return str(version)


def _gain(
    text: str, policies: tuple[Policy, Policy], unseen: pl.DataFrame, trial: Trial
) -> tuple[Mean, float]:
    """What the first policy earns over the second in the rest of the mine's life, and what the second earns.

    Both start from the service's stocks, dig the same unseen simulations, and are paid at tonight's price.
    """
    model = parse_model(text)
    blocks = read_mines(model, {"pit": unseen}).blocks
    served, frozen = (paid_by(model, policy, blocks, "rolling", trial) for policy in policies)
    return Mean.of(served.objectives - frozen.objectives, served.problem.scenarios), frozen.figures.objective
