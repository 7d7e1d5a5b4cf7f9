"""Regularisation, which users know as caution: guards against a policy that fits its own simulations too well.

Left alone, a strong search leans on two things that a mine will not have: the luck of a few simulations,
and shares that see the future. Caution answers each. It searches on more and rougher scenarios than were
given, smooths each cluster's slopes over periods, and keeps the stockpiles from anticipating what will arrive.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import ratio
from trainer.problem.problem import Problem
from trainer.problem.totals import Totals
from trainer.search.relaxation import AscentSettings

USUAL = 1.0


@dataclass(frozen=True)
class Regularisation:
    """How a caution c sets each guard. They are balanced so that c = 1 suits about 20 simulations."""

    lanes: int = 60  # searched on, at the least: enough that no one scenario sways a cell
    fewest_variants: int = 3  # of each simulation, so that there are mild, middling and rough ones
    roughness: float = 0.1  # times c squared
    most_roughness: float = 2.0  # beyond it the variants stop looking like the deposit
    half_anticipation: float = 0.8  # the c at which non-anticipativity is one half
    smoothing: float = 2.0  # periods, times the root of c
    thin: float = 0.2  # of its cluster's mean tonnes: a cell with less has too few blocks to lend its luck


def usual_for(problem: Problem) -> float:
    """The caution that is taken unvalidated. One scenario has no luck to guard against."""
    return USUAL if problem.lanes > 1 else 0.0


def regularised(
    problem: Problem, ascent: AscentSettings, caution: float, tuning: Regularisation = Regularisation()
) -> tuple[Problem, AscentSettings]:
    """The problem to search on, and how to ascend in it."""
    if caution == 0:
        return problem, ascent
    wider = widened(problem, min(tuning.roughness * caution**2, tuning.most_roughness), tuning)
    wider = replace(wider, non_anticipativity=caution / (caution + tuning.half_anticipation))
    return wider, replace(ascent, smoothing=tuning.smoothing * math.sqrt(caution))


def widened(problem: Problem, roughness: float, tuning: Regularisation = Regularisation()) -> Problem:
    """More scenarios, in which each simulation's luck falls in other periods.

    A variant takes how a simulation departs from the mean, moves that round the periods, and lays it on the
    mean again. The mean, the trend and the persistence of good and bad ground all stay as they were.
    Later variants depart further, the last by 1 + `roughness` times, since a few simulations show no tails.
    """
    if problem.lanes == 1 or not problem.by_cluster:
        return problem
    copies, periods = math.ceil(tuning.lanes / problem.lanes), problem.model.periods
    variants = min(max(copies, tuning.fewest_variants), periods)
    copy, lane = np.divmod(np.arange(min(copies, variants) * problem.lanes), problem.lanes)
    counts = np.array([len(totals.simulations) for totals in problem.totals])
    scenarios = problem.scenarios[lane] + ((copy + lane) % variants)[:, None] * counts
    shifts = [periods * variant // variants for variant in range(variants)]
    totals = [_varied(one, periods, shifts, roughness, tuning.thin) for one in problem.totals]
    return replace(problem, totals=totals, scenarios=scenarios)


def _varied(totals: Totals, periods: int, shifts: list[int], roughness: float, thin_part: float) -> Totals:
    # [cluster, period, quantity, simulation].
    content = totals.content.reshape(-1, periods, *totals.content.shape[1:])
    tonnes, mean = content[:, :, :1], content.mean(axis=-1, keepdims=True)
    mean_tonnes = mean[:, :, :1]
    usual = ratio(mean, mean_tonnes, 0.0)
    per_tonne = ratio(content, tonnes, usual)
    present = np.broadcast_to(tonnes > 0, content.shape)
    lowest = np.min(per_tonne, axis=(1, 3), keepdims=True, where=present, initial=np.finfo(float).max)
    highest = np.max(per_tonne, axis=(1, 3), keepdims=True, where=present, initial=np.finfo(float).min)
    thin, own_luck = thin_part * mean_tonnes.mean(axis=1, keepdims=True), ratio(tonnes, mean_tonnes, 1.0)
    variants = []
    for shift, stretch in zip(shifts, 1 + roughness * np.linspace(0, 1, len(shifts)) ** 2, strict=True):
        lent, lent_mean, departure = (
            np.roll(one, shift, axis=1) for one in (tonnes, mean_tonnes, per_tonne - usual)
        )
        luck = np.maximum(1 + stretch * (ratio(lent + thin * own_luck, lent_mean + thin, 1.0) - 1), 0)
        luck /= luck.mean(axis=-1, keepdims=True)
        # More blocks average out more of their grades' scatter.
        departure *= np.sqrt(np.minimum(ratio(lent, mean_tonnes * luck), 1.0))
        variants.append(mean_tonnes * luck * np.clip(usual + departure, lowest, highest))
    names = tuple(f"{name}/{shift}" for shift in shifts for name in totals.simulations)
    varied = np.concatenate(variants, axis=-1).reshape(*totals.content.shape[:2], -1)
    return replace(totals, simulations=names, content=varied)
