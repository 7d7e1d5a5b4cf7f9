"""What the search finds."""

import numpy as np
from cases import BLEND_TOLERANCE, Cases, clustered, median_and_range, off_blend, show, title

from supply_chain.planning.reclaim import ReclaimPlanner
from trainer.clustering.projection import Projection
from trainer.clustering.reclustering import Reclustering
from trainer.evaluation.rolling import roll
from trainer.evaluation.scoring import evaluate
from trainer.fitting.fit import SwarmSearch, TrainingState
from trainer.monitor import RunMonitor
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.problem.scenarios import only
from trainer.problem.totals import ClusteredMine
from trainer.search.local_search import Search, finish, improve, initial_solution
from trainer.search.points import Point
from trainer.search.relaxation import ascend_from
from trainer.search.scaling import measure_scales
from trainer.search.swarm import Swarm
from trainer.settings import Settings
from trainer.training import Job, train


def unseen(cases: Cases, seeds: range) -> None:
    for case in ("laterite", "laterite-patchy"):
        trainings = [train(cases.job(case), Settings(seed=seed)) for seed in seeds]
        outcomes = [evaluate(one.policy, cases.job(case, "check.parquet").blocks) for one in trainings]
        show(
            f"{title(case)}: unseen, rolling reclaim, millions",
            median_and_range((one.figures.objective / 1e6 for one in outcomes), ".1f"),
        )
        show(
            f"  periods off the blend by over {BLEND_TOLERANCE:.1%}",
            median_and_range(map(off_blend, outcomes), ".2%"),
        )
        fitted = (one.outcome.figures.objective / 1e6 for one in trainings)
        show("  on its training simulations", median_and_range(fitted, ".1f"))
        held_out = [one.cross_validation for one in trainings if one.cross_validation]
        show("  cross-validated", median_and_range((one.objective / 1e6 for one in held_out), ".1f"))
        show("  cautions chosen", ", ".join(f"{one.caution:g}" for one in held_out))


def fits(cases: Cases, seeds: range) -> None:
    """On the training simulations, with hindsight."""
    for case, name, settings in (
        ("laterite", "caution 0", {"caution": 0}),
        ("laterite", "the paper method", {"method": "paper"}),
        ("copper-gold", "default settings", {}),
    ):
        trainings = (train(cases.job(case), Settings(seed=seed, **settings)) for seed in seeds)
        found = (one.outcome.figures.objective / 1e6 for one in trainings)
        show(f"{title(case)}: {name}, millions", median_and_range(found, ".1f"))


def parts(cases: Cases, seeds: range) -> None:
    """Each line adds a part to the one before, but for the restarts, which stand in for the swarm."""
    for case, unit in (
        ("laterite", 1e6),
        ("copper-gold", 1e6),
        ("kd", 1e6),
        ("pooling/adhya3", 1),
        ("pooling/rt2", 1),
    ):
        _, problem = clustered(cases.job(case))
        runs = [
            _parts(Search(problem, measure_scales(problem), Settings(seed=seed), RunMonitor()))
            for seed in seeds
        ]
        for part in runs[0]:
            show(f"{title(case)}: {part}", median_and_range((run[part] / unit for run in runs), ".2f"))


def _parts(search: Search) -> dict[str, float]:
    problem, seed = search.problem, search.settings.seed
    start = Point.anywhere(problem, np.random.default_rng(seed))
    split, shares = ascend_from(problem, search.scales, start, search.ascent, search.monitor)
    swarmed = Swarm()(search, initial_solution(search, SwarmSearch().first_ascent))[0]
    randoms = np.random.default_rng(seed).spawn(len(search.monitor.history))
    restarts = on_threads(lambda random: improve(search, None, random).objective, randoms, None)
    return {
        "one ascent, rounded": problem.solution(split.argmax(axis=0), shares).objective,
        "with its polish and moves": improve(search, start, np.random.default_rng(seed)).objective,
        "as many restarts as the swarm has ascents": max(restarts),
        "the swarm": swarmed.objective,
        "with the last moves and polish": finish(search, swarmed).objective,
    }


def reclustering(cases: Cases, seeds: range) -> None:
    """At caution 1 and on unseen simulations (copper-gold: the last two of each mine), but for kd."""
    for case in ("kd", "copper-gold", "laterite", "laterite-patchy"):
        gains = (_reclustering_gain(cases, case, seed) / 1e6 for seed in seeds)
        show(f"{title(case)}: gain in millions", median_and_range(gains, "+.2f"))


def _reclustering_gain(cases: Cases, case: str, seed: int) -> float:
    job, settings = cases.job(case), Settings(seed=seed, caution=0 if case == "kd" else 1)
    held = cases.job(case, "check.parquet").blocks if case.startswith("laterite") else {}
    if case == "copper-gold":
        indices = {mine: np.arange(len(one.simulations)) for mine, one in job.blocks.items()}
        held = {mine: only(one, indices[mine][-2:]) for mine, one in job.blocks.items()}
        job = Job(job.model, {mine: only(one, indices[mine][:-2]) for mine, one in job.blocks.items()})
    mines, problem = clustered(job, seed)
    start = TrainingState(problem, settings, RunMonitor(), mines)

    def earns(one: TrainingState) -> float:
        if not held:
            return one.fit.solution.objective
        totals = [
            ClusteredMine.of(job.model, held[mine.blocks.mine], mine.clusters).totals for mine in one.mines
        ]
        unseen = Problem.of(problem.program, problem.survey, totals)
        return roll(unseen, one.fit.solution.choice, ReclaimPlanner(job.model, one.fit.forecast)).objective

    return earns(Reclustering()(SwarmSearch()(Projection()(start)))) - earns(SwarmSearch()(start))
