"""Find the best cut-off: which measure for which material, and how firmly to guard its thresholds."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats
from supply_chain.chain.program import Program, lower
from supply_chain.expressions.parser import parse
from supply_chain.expressions.tree import Expression, fold_case
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from trainer.fitting.regularisation import USUAL
from trainer.search.polish import priced
from trainer.studies.cut_off.fitting import CutOff, Fitter
from trainer.studies.cut_off.rule import Key, materials_in, rules_table
from trainer.studies.cut_off.thresholds import Guard
from trainer.studies.study import Strategy, Study

_LIGHT = Guard(smoothing=1.0, pull=0.05)
_GUARDS = (Guard(), _LIGHT, Guard(caution=USUAL / 4), Guard(caution=USUAL))
_MOST_MEASURES = 12


_SCREENING_STEPS = 120  # enough to rank the measures
_FINAL_STEPS = 400  # for the one that is scored
_SINGLE_EFFORT = 5  # times as many for one scenario: it is cheap, and no others smooth its corners
_RUNNERS_UP = 3  # measures that are also tried on one material at a time
_MOST_SWAPS = 12  # of those trials, which bounds the time with many materials
_VALIDATION_SCENARIOS = 8  # on which the guards are ranked; rolling reclaim is slow


def best_cut_off(study: Study, seed: int, program: Program | None = None) -> tuple[Strategy, pl.DataFrame]:
    """Its result on the unseen simulations, and its thresholds. `program` lends its capacity prices and regime."""
    started, model = time.perf_counter(), study.model
    fitter = Fitter(program or lower(model), study.seen, seed)
    uncertain = any(len(blocks.simulations) > 1 for blocks in study.seen.values())
    if uncertain:
        screened = _best_measures(fitter, _LIGHT, _SCREENING_STEPS)
        best = fitter.fit(screened.measures, _best_guard(fitter, screened), _FINAL_STEPS, screened.bands)
    else:
        screened = _best_measures(fitter, Guard(), _SINGLE_EFFORT * _SCREENING_STEPS)
        longer = fitter.fit(screened.measures, Guard(), _SINGLE_EFFORT * _FINAL_STEPS, screened.bands)
        best = max(screened, longer, key=_objective)
    seconds = time.perf_counter() - started
    outcome = replace(best.score(study.unseen, seed), seconds=time.perf_counter() - started - seconds)
    table = rules_table(model, best.rules)
    measures = table.select("mine", "material", "measure").unique(maintain_order=True).iter_rows()
    words = "; ".join(f"{mine} {material} on {measure}" for mine, material, measure in measures)
    strategy = Strategy.of(outcome, best.on_training(study.seen, seed), seconds)
    return replace(strategy, description=f"Thresholds optimised for each period: {words}."), table


def _objective(cut_off: CutOff) -> float:
    return cut_off.solution.objective


def _best_measures(fitter: Fitter, guard: Guard, steps: int) -> CutOff:
    """Try each measure on all materials, then the value that the best implies, then a material at a time."""
    model = fitter.program.model
    keys = [key for key, material in materials_in(model).items() if len(material.to) > 1]
    tried = [fitter.fit(dict.fromkeys(keys, one), guard, steps) for one in measures_of(model)]
    tried.append(fitter.fit(_values(fitter, max(tried, key=_objective)), guard, steps))
    best, *others = sorted(tried, key=_objective, reverse=True)
    swaps = [(key, other) for other in others[:_RUNNERS_UP] for key in keys] if len(keys) > 1 else []
    for key, other in swaps[:_MOST_SWAPS]:
        measures, start = best.measures | {key: other.measures[key]}, best.bands | {key: other.bands[key]}
        best = max(best, fitter.fit(measures, guard, steps, start), key=_objective)
    return best


def _values(fitter: Fitter, cut_off: CutOff) -> Mapping[Key, Expression]:
    model, values = fitter.program.model, {}
    prices = priced(cut_off.problem, cut_off.scales, cut_off.solution).chain.prices.mean(axis=-1)
    for key, measure in cut_off.measures.items():
        content = fitter.ladder(key, measure).content.sum(axis=(1, 3))[:, : len(model.quantities)]
        values[key] = value_measure(model, materials_in(model)[key], np.nan_to_num(prices), content)
    return values


def _best_guard(fitter: Fitter, screened: CutOff) -> Guard:
    """The one that earns most, with rolling reclaim, on training simulations that are left out of its fit."""
    inner = Study.of(fitter.program.model, fitter.blocks, {}, seed=fitter.seed)
    partial = Fitter(fitter.program, inner.seen, fitter.seed)
    # The screened thresholds have seen every training simulation, so only their mean over periods is kept.
    start = {
        key: replace(
            one, positions=np.broadcast_to(one.positions.mean(axis=1, keepdims=True), one.positions.shape)
        )
        for key, one in screened.bands.items()
    }

    def earns(guard: Guard) -> float:
        fitted = partial.fit(screened.measures, guard, 2 * _SCREENING_STEPS, start)
        return fitted.score(inner.unseen, fitter.seed, _VALIDATION_SCENARIOS).figures.objective

    return max(_GUARDS, key=earns)


def measures_of(model: Model) -> list[Expression]:
    """The grades, what materials are clustered on, and the properties of a blend that have a target."""
    grades, quantities = set(model.grade_keys), set(model.quantity_keys)
    features = [one for material in model.materials for one in model.features_of(material)]
    blends = [
        formula
        for location in model.locations.values()
        for name, formula in location.properties.items()
        if fold_case(name) in map(fold_case, location.targets) and set(formula.names) <= grades
    ]
    found = [
        *(one for one in features if set(one.names) <= quantities and set(one.names) - {"tonnes"}),
        *blends,
        *(parse(_written(name)) for name in model.grades),
    ]
    distinct = {one.root: one for one in found if one.names}
    return list(distinct.values())[:_MOST_MEASURES] or [parse("tonnes")]


def value_measure(model: Model, material: Material, prices: Floats, content: Floats) -> Expression:
    """What a tonne earns where the material's grade counts for most, net of what its impurities cost.

    `prices` is [location, quantity, period], and `content` the material's [cell, quantity].
    """
    weights = model.candidates(material.to)[:, None]
    total = (prices[model.locations_of(material)] * weights).sum(axis=-1)
    usual = total / np.maximum((weights * model.discounts()).sum(axis=-1), 1e-300)
    held = content[content[:, 0] > 0]
    swings = ((held / held[:, :1]) @ usual.T).std(axis=0) if len(held) else np.zeros(len(usual))
    price = usual[swings.argmax()]
    terms = [
        f"{factor:+.4g} * {_written(name)}" + ("" if name in model.grades else " / tonnes")
        for name, factor in zip(model.quantities[1:], price[1:], strict=True)
        if factor
    ]
    cost = material.route_cost.get(material.to[int(swings.argmax())])
    if cost and model.reads_blocks(cost) and not set(cost.names) & set(model.known_everywhere()):
        terms.append(f"-({cost.text})")
    return parse(" ".join([f"{price[0]:.4g}", *(f"{term[0]} {term[1:]}" for term in terms)]))


def _written(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
