"""The service's inventory and steering, through a real service that is killed and started again.

    python benchmarks/inventory.py [SECTION ...] [--seeds N] [--cases FOLDER]

`life` drives whole mine lives of the small gold mine, a reference case that is not distributed with oreroute.
`other` does that for two synthetic mines of other kinds. `restart` fills a ledger with ten million loads, which takes
about 5 GB of disk. With no section named, it runs them all. It needs the `benchmarks` extra.
"""

import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
from cases import Cases, Section, median_and_range, parse_options, run_sections, show
from other_mines import write_mine

import oreroute
from policy_service.child import serving
from policy_service.client import Client
from policy_service.v1 import policy_pb2 as pb

sys.path.append(str(Path(__file__).parents[1]))
from tests.policy_service.mine_life import MineLife, over_grpc
from tests.policy_service.paper_policy import ore, write_paper_policy
from tests.policy_service.probing import eventually

LOADS = 10_000_000
_BATCHES = (1, 25)  # blocks in a call: one truck at a time, and a whole fleet at once
_START_SECONDS = 3_600  # for the one start that reads all the copied loads


def _live(policy: Path, ground: pl.DataFrame, batch: int) -> tuple[float, float]:
    """The objective, and the most that a pile was off. The service is killed half-way through each period."""
    model, off = oreroute.load_policy(policy).model, 0.0
    life, rows = MineLife(model), ground.with_columns(mine=pl.lit(next(iter(model.mines))))
    halves = [rows.filter(period=period).to_dicts() for period in range(1, model.periods + 1)]
    halves = [half for own in halves for half in (own[: len(own) // 2], own[len(own) // 2 :])]
    with tempfile.TemporaryDirectory() as folder:
        ground.write_parquet(blocks := Path(folder, "blocks.parquet"))
        options = (policy, "--steer", "--blocks", blocks, "--ledger", Path(folder, "ledger"))
        for start in range(-1, len(halves), 2):
            with serving(*options) as service, Client(service.grpc, timeout=120) as client:
                eventually(lambda: client.get_inventory().steering, 300)
                for half in range(max(start, 0), min(start + 2, len(halves))):
                    life.dig(over_grpc(client), half // 2 + 1, halves[half], batch, by_id=True)
                    if half % 2:
                        off = max(off, life.close(over_grpc(client), half // 2 + 1))
                service.process.kill()
    objective, passed = life.score()
    if passed or life.table_answers:
        sys.exit(
            f"error: capacities were passed ({passed}), or {life.table_answers} answers were not steered."
        )
    return objective, off


def _lives(name: str, model: Path, train: Path | None, check: Path, seeds: range) -> None:
    """A seed picks the unseen simulation."""
    policy = oreroute.train(oreroute.load_model(model), train).policy
    grounds = pl.read_parquet(check).partition_by("sim")[: len(seeds)]
    promised = [oreroute.evaluate(policy, one, steer=True).figures.objective for one in grounds]
    with tempfile.TemporaryDirectory() as folder:
        oreroute.save_policy(policy, file := Path(folder, "mine.policy"))
        for batch in _BATCHES:
            earned, off = zip(*(_live(file, one, batch) for one in grounds), strict=True)
            parts = median_and_range(
                [one / whole for one, whole in zip(earned, promised, strict=True)], ".2%"
            )
            show(
                f"{name}, {batch} at a time, as a part of evaluate --steer",
                f"{parts}; piles within {max(off):.0e} t",
            )


def life(cases: Cases, seeds: range) -> None:
    gold = cases.reference / "small/gold"
    _lives("small gold", gold / "model.toml", gold / "train.parquet", gold / "check.parquet", seeds)


def other(cases: Cases, seeds: range) -> None:
    for name in ("zinc-lead", "coal"):
        with tempfile.TemporaryDirectory() as folder:
            _lives(name, write_mine(name, Path(folder)), None, Path(folder, "check.parquet"), seeds)


def restart(cases: Cases, seeds: range) -> None:
    """One real answer is copied, a microsecond apart, and the service reads the copies once before it is timed."""
    with tempfile.TemporaryDirectory() as folder:
        options = (write_paper_policy(Path(folder), start=None), "--ledger", ledger := Path(folder, "ledger"))
        with serving(*options) as service, Client(service.grpc) as client:
            client.assign(ore(1, load_tonnes=90, time=datetime.now(UTC) - timedelta(days=1)))
        with closing(sqlite3.connect(ledger)) as connection, connection:
            connection.execute(
                "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < ?) "
                "INSERT INTO decisions SELECT NULL, printf('copy-%09d', i), at, question, answer, told, "
                "happened + i, block_id, supersedes, load, found FROM n, (SELECT * FROM decisions WHERE id = 1)",
                [LOADS],
            )
        seconds, before = [], None
        for _ in range(len(seeds) + 1):
            started = time.perf_counter()
            with (
                serving(*options, start_seconds=_START_SECONDS) as service,
                Client(service.grpc, timeout=60) as client,
            ):
                found = client.get_inventory()
                seconds.append(time.perf_counter() - started)
                if found != (before or found) or found.stocks[1].values["tonnes"] < 90 * LOADS:
                    sys.exit("error: the inventory did not come back the same.")
                client.report_move(pb.ReportMoveRequest(source="pile", destination="mill", tonnes=1_000))
                client.assign_batch([ore(1, load_tonnes=90)] * 10_000)
                before = client.get_inventory()
                service.process.kill()
        show(f"reading {LOADS:,} loads for the first time, seconds", f"{seconds[0]:.0f}")
        show(
            "from a start after kill -9 to the same inventory, seconds", median_and_range(seconds[1:], ".1f")
        )


SECTIONS: dict[str, Section] = {
    "life": (life, ("small/gold",)),
    "other": (other, ()),
    "restart": (restart, ()),
}


def main() -> None:
    options = parse_options(__doc__, SECTIONS)
    run_sections({name: SECTIONS[name] for name in options.sections or SECTIONS}, options)


if __name__ == "__main__":
    main()
