"""Whether retraining pays, and what its warm start saves.

    python benchmarks/retraining.py [--case FOLDER] [--simulations 4] [--every 8] [--caution auto]
                                    [--only replay|warm-start]
    python benchmarks/retraining.py --only month [--nights 30] [--seed 0] [--caution auto]

The month is of nights at two small synthetic mines, through a real service: see month.py. It needs no case.

The replay lives through each unseen simulation twice: with the policy trained once, and with retraining
every few periods from the stocks that it has reached. Retraining gets the same training simulations each
time, and so learns only from the survey; at a mine, new drilling would add to that.

The default case is the reference laterite, which is synthetic and not distributed with oreroute.
For the demo laterite, give the folder that oreroute demo wrote.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import month
import numpy as np
from cases import REFERENCE_CASES

from supply_chain.blocks.reading import Reading, read_mines
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.policy import Policy
from supply_chain.site.snapshot import PolicySnapshot
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.rolling import SimulatedSite, live_period
from trainer.evaluation.scoring import Trial, choice_of, evaluate
from trainer.monitor import RunMonitor
from trainer.problem.scenarios import only
from trainer.retraining.challenge import challenge
from trainer.retraining.changes import Current
from trainer.retraining.holding_out import hold_out
from trainer.retraining.inputs import RetrainingInputs, RetrainingOptions
from trainer.settings import Settings
from trainer.training import Job, train


def replay(
    lived: Outcome, policy: Policy, reading: Reading, settings: Settings, every: int
) -> tuple[float, list[bool], list[Survey]]:
    """The objective, whether each retraining published, and each period's survey, in `lived`'s one scenario.

    A warm start keeps the clusters, so a new policy only changes the choices in the cells still to come.
    """
    problem, model = lived.problem, policy.model
    choice, shares = lived.solution.choice.copy(), np.zeros_like(lived.solution.shares)
    surveys, published, planner = [problem.survey], [], ReclaimPlanner(model, policy.forecast)
    for now in range(model.periods):
        if now and now % every == 0:
            inputs = RetrainingInputs(reading, surveys[-1], RetrainingOptions(settings), [])
            verdict = challenge(inputs, Current(policy, model.text), RunMonitor())
            assert not verdict.cold, verdict.cold
            published.append(verdict.candidate_wins)
            if verdict.candidate_wins:
                policy = verdict.training.policy
                planner = ReclaimPlanner(model, policy.forecast)
                choice[problem.cells.period >= now] = choice_of(policy, now + 1)
        chain = problem.chain(problem.split_of(choice))
        site = SimulatedSite(problem.program, PolicySnapshot(model), surveys[-1])
        shares[:, now, 0] = live_period(site, planner, (chain.arrivals - chain.surveyed)[:, :, now, 0])
        surveys.append(site.state.survey())
    return problem.solution(choice, shares).objective, published, surveys


def report_replay(
    first: Policy, reading: Reading, unseen: Reading, settings: Settings, options: argparse.Namespace
) -> None:
    caution = first.provenance.settings["caution"]
    on_all = train(Job(reading.model, reading.blocks), replace(settings, caution=caution)).policy
    assert on_all
    print(f"\nObjective in millions, retraining every {options.every} periods")
    print(f"{'simulation':>10} {'once, on all':>13} {'first run':>12} {'retrained':>10} {'published':>10}")
    rows = []
    for index in range(min(options.simulations, *(len(one.simulations) for one in unseen.blocks.values()))):
        blocks = {mine: only(one, np.array([index])) for mine, one in unseen.blocks.items()}
        lived = evaluate(first, blocks)
        retrained, published, _ = replay(lived, first, reading, settings, options.every)
        row = np.array([evaluate(on_all, blocks).figures.objective, lived.figures.objective, retrained]) / 1e6
        rows.append(row)
        share = f"{sum(published)} of {len(published)}"
        print(
            f"{lived.scenarios[0]:>10} {row[0]:13.1f} {row[1]:12.1f} {row[2]:10.1f} {share:>10}", flush=True
        )
    table = np.array(rows)
    print("{:>10} {:13.1f} {:12.1f} {:10.1f}".format("mean", *table.mean(axis=0)))
    for column, name in enumerate(("trained once on all simulations", "of the first run, never retrained")):
        gains = table[:, 2] - table[:, column]
        error = f" +/- {gains.std(ddof=1) / np.sqrt(len(gains)):.1f}" if len(gains) > 1 else ""
        print(f"Retraining gains {gains.mean():+.1f}{error} million over the policy {name}.")


def report_warm_start(first: Policy, reading: Reading, unseen: Reading, settings: Settings) -> None:
    """Finished policies are compared. Both get one caution, so the cold one pays for no cross-validation."""
    model, settings = reading.model, replace(settings, caution=first.provenance.settings["caution"])
    held = hold_out(model, unseen.blocks, None)
    lived = evaluate(first, {mine: only(one, np.array([0])) for mine, one in unseen.blocks.items()})
    objective, _, surveys = replay(lived, first, reading, settings, model.periods)
    assert np.isclose(objective, lived.figures.objective), "with no retraining, a replay is an evaluation"
    print("\nCold and warm starts")
    print("simulations period |   training, millions |     unseen, millions |       solver seconds")
    print(" " * 18 + " |   cold   warm  ratio" * 3)
    for name, fitting in (("the same", reading.blocks), ("all new", held.fitting)):
        for period in (model.periods // 4 + 1, model.periods // 2 + 1):
            job, figures = Job(model, fitting, survey=surveys[period - 1]), []
            for start in (None, first):
                run = train(replace(job, start=start), settings)
                assert run.policy
                judged = evaluate(run.policy, held.scoring, "rolling", Trial(job.survey))
                figures.append(
                    (run.outcome.figures.objective / 1e6, judged.figures.objective / 1e6, run.solver_seconds)
                )
            pairs = (f" | {cold:6.1f} {warm:6.1f} {warm / cold:6.3f}" for cold, warm in np.array(figures).T)
            print(f"{name:>11} {period:6}{''.join(pairs)}", flush=True)


def report_month(name: str, settings: Settings, options: argparse.Namespace) -> None:
    print(
        f"\n{name}: the gain is over the first policy, frozen, in the rest of the life on unseen simulations"
    )
    print("night  price served  start  test             winner     seconds  gain")
    nights = []
    with tempfile.TemporaryDirectory() as folder:
        for night in month.live(month.MINES[name], Path(folder), options.nights, settings, options.seed):
            nights.append(night)
            run, gained = night.run, ""
            if night.gain:
                gain, frozen = night.gain()
                gained = f"{gain.mean:+,.0f} +/- {gain.standard_error:,.0f} on {frozen:,.0f}"
                gained += f" ({gain.mean / abs(frozen):+.1%})"
            prices = f"{night.number:5} {night.price:6.0f} {night.served_price:6.0f}"
            contest = f"{run.start or '':5}  {run.test or '':16} {run.winner or '':10}"
            print(f"{prices}  {contest} {night.seconds:7.1f}  {gained}", flush=True)
    followed = sum(night.served_price == night.price for night in nights)
    winners = Counter(night.run.winner for night in nights)
    print(
        f"Tonight's price was served on {followed} of {len(nights)} mornings. The candidate won {winners['candidate']} "
        f"nights, and {sum(night.run.start == 'cold' for night in nights)} started cold."
    )
    if followed < len(nights):
        sys.exit("error: the served policy did not follow the model.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--case", default="laterite", help="a folder with model.toml and check.parquet, or a reference case"
    )
    parser.add_argument("--simulations", type=int, default=4, help="unseen ones to replay")
    parser.add_argument("--every", type=int, default=8, help="periods between retrainings")
    parser.add_argument(
        "--caution", type=lambda text: text if text == "auto" else float(text), default="auto"
    )
    parser.add_argument("--time-limit", type=float, help="of each search, in seconds")
    parser.add_argument("--only", choices=["replay", "warm-start", "month"])
    parser.add_argument(
        "--nights", type=int, default=30, choices=range(1, month.PERIODS * month.DAYS - 2), metavar="N"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the month's ground and prices")
    options, started = parser.parse_args(), time.perf_counter()
    settings = Settings(caution=options.caution, time_limit=options.time_limit)
    if options.only == "month":
        for name in month.MINES:
            report_month(name, settings, options)
        return
    folder = Path(options.case) if Path(options.case).is_dir() else REFERENCE_CASES / options.case
    for file in (folder / "model.toml", folder / "check.parquet"):
        if not file.is_file():
            sys.exit(f"error: there is no {file}. Run oreroute demo, and give --case oreroute-demo.")
    model = load_model(folder / "model.toml")
    reading, unseen = (
        read_mines(model),
        read_mines(model, dict.fromkeys(model.mines, folder / "check.parquet")),
    )
    first = challenge(
        RetrainingInputs(reading, Survey.opening(model), RetrainingOptions(settings), []), None, RunMonitor()
    ).training
    print(f"{model.name}: the first run chose caution {first.caution:g}")
    if options.only != "replay":
        report_warm_start(first.policy, reading, unseen, settings)
    if options.only != "warm-start":
        report_replay(first.policy, reading, unseen, settings, options)
    print(f"\n{time.perf_counter() - started:.0f} s in all")


if __name__ == "__main__":
    main()
