"""What the search finds."""

import csv

import numpy as np
from cases import CASES, clustered, job_of, median_and_range, show

from supply_chain.chain.misses import misses
from supply_chain.planning.reclaim import ReclaimPlanner
from trainer.clustering.projection import project_clusters
from trainer.clustering.reclustering import Clustering, recluster
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.rolling import roll
from trainer.evaluation.scoring import evaluate
from trainer.fitting.fit import fit
from trainer.monitor import RunMonitor
from trainer.parallel.threads import on_threads
from trainer.problem.clustered_mine import ClusteredMine
from trainer.problem.problem import Problem
from trainer.problem.subsets import only
from trainer.search.local_search import Search, finish, improve, initial_solution
from trainer.search.points import Point
from trainer.search.relaxation import ascend_from
from trainer.search.scaling import measure_scales
from trainer.search.swarm import swarm
from trainer.settings import Settings
from trainer.training import Job, train

KD_PUBLISHED = 406_871_207


def optima() -> dict[str, float]:
    rows = csv.DictReader((CASES / "pooling" / "optima.csv").read_text().splitlines())
    return {row["name"]: float(row["optimum"]) for row in rows}


def unseen(seeds: range) -> None:
    for case, floor in (("laterite", 445), ("laterite-patchy", 380)):
        trainings = [train(job_of(case), Settings(seed=seed)) for seed in seeds]
        outcomes = [
            evaluate(one.policy, job_of(case, "check.parquet").blocks) for one in trainings if one.policy
        ]
        show(
            f"{case}: rolling on check, millions",
            median_and_range((one.figures.objective / 1e6 for one in outcomes), ".1f"),
            f"{floor}",
        )
        show(
            "  periods off the blend by over 0.3%",
            median_and_range(map(_off_blend, outcomes), ".2%"),
            "under 0.3%",
        )
        show(
            "  on train", median_and_range((one.outcome.figures.objective / 1e6 for one in trainings), ".1f")
        )
        held_out = [one.cross_validation for one in trainings if one.cross_validation]
        show("  cross-validated", median_and_range((one.objective / 1e6 for one in held_out), ".1f"))
        show("  cautions chosen", ", ".join(f"{one.caution:g}" for one in held_out))


def _off_blend(outcome: Outcome) -> float:
    limits = zip(outcome.problem.program.limits, misses(outcome.chain), strict=True)
    blend = [(limit, miss) for limit, miss in limits if limit.location == "plant" and limit.name != "tonnes"]
    return float(
        np.any([miss > 0.003 * limit.bound[:, None] for limit, miss in blend], axis=0)[
            blend[0][0].counted
        ].mean()
    )


def fits(seeds: range) -> None:
    for name, case, settings, unit, target in (
        ("laterite on train, caution 0, millions", "laterite", {"caution": 0}, 1e6, "480"),
        ("laterite on train, paper, millions", "laterite", {"method": "paper"}, 1e6, "340"),
        ("copper-gold, millions", "copper-gold", {}, 1e6, "750"),
        ("kd, % of published", "kd", {}, KD_PUBLISHED / 100, "99.8"),
        ("kd by blocks, % of published", "kd", {"clusters": "blocks"}, KD_PUBLISHED / 100, "99.95"),
    ):
        found = (
            train(job_of(case), Settings(seed=seed, **settings)).outcome.figures.objective / unit
            for seed in seeds
        )
        show(name, median_and_range(found, ".1f" if unit == 1e6 else ".3f"), target)


def pooling(seeds: range) -> None:
    for name, optimum in optima().items():
        trainings = [train(job_of(f"pooling/{name}"), Settings(seed=seed)) for seed in seeds]
        gaps = median_and_range((1 - one.outcome.figures.objective / optimum for one in trainings), ".3%")
        show(
            f"{name}: gap", f"{gaps} in {np.median([one.solver_seconds for one in trainings]):.1f} s", "0.1%"
        )


def parts(seeds: range) -> None:
    """Each line adds a part to the one before, but for the restarts, which stand in for the swarm."""
    for case, unit in (
        ("laterite", 1e6),
        ("copper-gold", 1e6),
        ("kd", 1e6),
        ("pooling/adhya3", 1),
        ("pooling/rt2", 1),
    ):
        _, problem = clustered(job_of(case))
        runs = [
            _parts(Search(problem, measure_scales(problem), Settings(seed=seed), RunMonitor()))
            for seed in seeds
        ]
        for part in runs[0]:
            show(f"{case}: {part}", median_and_range((run[part] / unit for run in runs), ".2f"))


def _parts(search: Search) -> dict[str, float]:
    problem, seed = search.problem, search.settings.seed
    start = Point.anywhere(problem, np.random.default_rng(seed))
    split, shares = ascend_from(problem, search.scales, start, search.ascent, search.monitor)
    flown = swarm(search, initial_solution(search))
    randoms = np.random.default_rng(seed).spawn(len(search.monitor.history))
    restarts = on_threads(lambda random: improve(search, None, random).objective, randoms, None)
    return {
        "one descent, rounded": problem.solution(split.argmax(axis=0), shares).objective,
        "with its polish and moves": improve(search, start, np.random.default_rng(seed)).objective,
        "as many restarts as the swarm has descents": max(restarts),
        "the swarm": flown.objective,
        "with the last moves and polish": finish(search, flown).objective,
    }


def reclustering(seeds: range) -> None:
    """At caution 1 and on unseen simulations (copper-gold: the last two of each mine), but for kd."""
    for case in ("kd", "copper-gold", "laterite", "laterite-patchy"):
        gains = (_reclustering_gain(case, seed) / 1e6 for seed in seeds)
        show(f"{case}: gain in millions", median_and_range(gains, "+.2f"))


def _reclustering_gain(case: str, seed: int) -> float:
    job, settings = job_of(case), Settings(seed=seed, caution=0 if case == "kd" else 1)
    held = job_of(case, "check.parquet").blocks if case.startswith("laterite") else {}
    if case == "copper-gold":
        indices = {mine: np.arange(len(one.simulations)) for mine, one in job.blocks.items()}
        held = {mine: only(one, indices[mine][-2:]) for mine, one in job.blocks.items()}
        job = Job(job.model, {mine: only(one, indices[mine][:-2]) for mine, one in job.blocks.items()})
    mines, problem = clustered(job, seed)
    before = Clustering(mines, problem, fit(problem, settings, RunMonitor()))

    def earns(one: Clustering) -> float:
        if not held:
            return one.fit.solution.objective
        totals = [
            ClusteredMine.of(job.model, held[mine.blocks.mine], mine.clusters).totals for mine in one.mines
        ]
        unseen = Problem.of(problem.program, problem.survey, totals)
        return roll(unseen, one.fit.solution.choice, ReclaimPlanner(job.model, one.fit.forecast)).objective

    mines, problem = project_clusters(mines, problem, settings, RunMonitor())
    aligned = Clustering(mines, problem, fit(problem, settings, RunMonitor()))
    return earns(recluster(aligned, settings, RunMonitor())) - earns(before)
