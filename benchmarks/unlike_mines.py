"""Measure the search on mines unlike the examples, against answers that were found another way.

    python benchmarks/unlike_mines.py [SECTION ...] [--seeds N] [--cases FOLDER]

generated   every kind of synthetic mine in tests/small_mines, by blocks and by clusters
restated    some of those again, with vaster piles, larger penalties and other units
small       the small reference cases, which are not distributed with oreroute
bands       one of those, with and without clean bands
"""

import csv
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import Cases, Section, median_and_range, parse_options, run_sections, show

import oreroute
from supply_chain.model.loading import parse_model
from trainer.evaluation.scoring import Trial, evaluate
from trainer.training import Job, default_stages, train

sys.path.append(str(Path(__file__).parents[1]))
from tests.small_mines import KINDS, SmallMine, generate

_FIRST_SEED = 100  # the search was worked on with seeds 0 and 1
_RESTATED_KINDS = (
    "only_costs",
    "additive_piles",
    "contract_blend",
    "campaigns",
    "price_band",
    "shared_trucks",
)
_RESTATEMENTS = (
    {"pile_size": 1e6},
    {"penalty_size": 1e4},
    {"tonnes_unit": 1e-2, "money_unit": 1e5, "grade_unit": 1e3},
)


class Gaps(NamedTuple):
    """In per cent of the best."""

    kind: str
    is_proven: bool
    blocks: float
    clusters: float
    cut_off: float  # infinite where there is no plain cut-off


def _trained(mine: SmallMine, clusters: str | None) -> float:
    with warnings.catch_warnings(action="ignore"):
        settings = oreroute.Settings(clusters=clusters, threads=1)
        figures = oreroute.train(parse_model(mine.model), mine.blocks, settings=settings).outcome.figures
    if figures.overflow:
        sys.exit(f"A capacity was passed in this mine:\n{mine.model}")
    return figures.objective


def _gaps(kind: str, seed: int) -> Gaps:
    mine = generate(kind, _FIRST_SEED + seed)
    (best, is_proven), cut_off = mine.best(), mine.plain_cut_off()
    reached = (_trained(mine, "blocks"), _trained(mine, None), -np.inf if cut_off is None else cut_off)
    return Gaps(kind, is_proven, *(100 * (best - one) / abs(best) for one in reached))


def generated(cases: Cases, seeds: range) -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_gaps, *zip(*((kind, seed) for kind in KINDS for seed in seeds), strict=True)))
    for kind in KINDS:
        own = [one for one in found if one.kind == kind]
        gaps = (
            median_and_range((getattr(one, way) for one in own), "z.2f") for way in ("blocks", "clusters")
        )
        show(f"{kind}: % by blocks; by clusters", "; ".join(gaps))
    for is_proven, name in ((True, "a proven optimum"), (False, "an upper bound")):
        for way in ("blocks", "clusters"):
            if gaps := [getattr(one, way) for one in found if one.is_proven == is_proven]:
                spread = ", ".join(f"{one:z.3f}" for one in np.percentile(gaps, [50, 90, 100]))
                within = sum(one <= 0.1 for one in gaps)
                show(
                    f"{len(gaps)} with {name}, by {way}: median, P90, worst",
                    f"{spread}; {within} within 0.1%",
                )
    show("by blocks worse than by clusters", str(sum(one.blocks > one.clusters + 1e-7 for one in found)))
    show(
        "by clusters worse than a plain cut-off", str(sum(one.clusters > one.cut_off + 1e-7 for one in found))
    )


def _restated(kind: str, seed: int) -> float:
    mines = [generate(kind, _FIRST_SEED + seed, **one) for one in ({}, *_RESTATEMENTS)]
    first, *others = (_trained(mine, "blocks") / mine.objective_unit for mine in mines)
    return max(100 * abs(one / first - 1) for one in others)


def restated(cases: Cases, seeds: range) -> None:
    with ProcessPoolExecutor() as pool:
        for kind in _RESTATED_KINDS:
            changes = pool.map(_restated, [kind] * len(seeds), seeds)
            show(f"{kind}: the largest change, in %", median_and_range(changes, ".3f"))


def small(cases: Cases, seeds: range) -> None:
    for row in csv.DictReader((cases.reference / "small" / "best.csv").read_text().splitlines()):
        job, best = cases.job(f"small/{row['case']}"), float(row["one"])
        for clusters in ("blocks", 50):
            reached = (train(job, oreroute.Settings(clusters=clusters, seed=seed)) for seed in seeds)
            gaps = (100 * (best - one.outcome.figures.objective) / abs(best) for one in reached)
            show(f"{row['case']}: gap in %, by {clusters}", median_and_range(gaps, "z.3f"))
    seen, unseen = (cases.job("small/cement", name) for name in ("train.parquet", "check.parquet"))
    policies = [train(seen, oreroute.Settings(seed=seed)).policy for seed in seeds]
    for name, steer in (("by the table", False), ("steered", True)):
        earned = (
            evaluate(one, unseen.blocks, trial=Trial(steer=steer)).figures.objective / 1e6 for one in policies
        )
        show(f"cement on unseen simulations, {name}", median_and_range(earned, ".2f"))


def bands(cases: Cases, seeds: range) -> None:
    seen, unseen = (cases.job("small/gold", name) for name in ("train.parquet", "check.parquet"))
    steep = re.sub(
        r"capacity\.tonnes = (\S+)", r"targets.tonnes = { max = \1, penalty = 500 }", seen.model.text
    )
    for name, model in (("capacities", seen.model), ("steep targets", parse_model(steep))):
        job = Job(model, seen.blocks)
        usual = default_stages(job, oreroute.Settings())
        for way, stages in (("with", usual), ("without", [one for one in usual if one.name != "bands"])):
            policies = [train(job, oreroute.Settings(seed=seed), stages=stages).policy for seed in seeds]
            earned = (
                [
                    evaluate(one, unseen.blocks, trial=Trial(steer=steer)).figures.objective / 1e6
                    for one in policies
                ]
                for steer in (False, True)
            )
            show(
                f"small gold, {name}, {way} bands: table; steered",
                "; ".join(median_and_range(one, ".1f") for one in earned),
            )


SECTIONS: dict[str, Section] = {
    "generated": (generated, ()),
    "restated": (restated, ()),
    "bands": (bands, ("small/gold",)),
    "small": (small, ("small/cement",)),
}

if __name__ == "__main__":
    options = parse_options(__doc__, SECTIONS)
    run_sections({name: SECTIONS[name] for name in options.sections or SECTIONS}, options)
