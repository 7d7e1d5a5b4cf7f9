"""Risk profiles: each period's P10 to P90 band against the limits, with the single scenarios behind."""

from dataclasses import dataclass, field, replace

import numpy as np
from markupsafe import Markup
from matplotlib.collections import LineCollection

from supply_chain.arrays import Floats
from supply_chain.chain.chain import counted
from supply_chain.chain.repair import excess
from supply_chain.chain.tape import QUANTITY
from supply_chain.expressions.tree import fold_case
from trainer.evaluation.outcome import Outcome, purchases
from trainer.report.drawing import BLUE, RED, chart, inline, period_axis
from trainer.report.wording import Money, percent, shortened, tonnage_scale, unit_of, with_unit
from trainer.report.worth import PERCENTILES

MOST_PROFILES = 72  # charts, to keep the file small
_MOST_POINTS = 100_000  # of the single scenarios' lines, over the whole page
_MOST_VECTOR_PERIODS = 120  # past this, a chart is smaller as pixels
_SO_FAR = " so far"  # after the name of a quantity that is summed over the life
_FEWEST_LINES = 3  # single scenarios in a chart, however crowded the page


@dataclass
class Profile:
    location: str
    name: str
    values: Floats  # [period, scenario]; NaN where the target does not apply
    bounds: list[Floats] = field(default_factory=list)  # [period] each; NaN likewise
    remarks: list[str] = field(default_factory=list)
    penalty: float = 0.0


def profiles_of(outcome: Outcome) -> list[Profile]:
    """One for each target, capacity, supply and stockpile's tonnes. The stockpiles come last."""
    chain, program = outcome.chain, outcome.problem.program
    found: dict[tuple[str, str], Profile] = {}
    for limit, counts, miss in zip(program.targets, counted(chain), outcome.figures.targets, strict=False):
        key = (limit.location, limit.key)
        values = np.where(counts, chain.registers[program.named[key]], np.nan)
        profile = found.setdefault(key, Profile(limit.location, limit.name, values))
        profile.bounds.append(np.where(limit.counted, limit.bound, np.nan)[chain.window])
        profile.penalty += miss.penalty
        if miss.missed:
            side = "over" if limit.side == "max" else "under"
            profile.remarks.append(f"{side} in {percent(miss.missed)} of periods")
    for capacity, rows, over in zip(program.capacities, program.capacity_rows, excess(chain), strict=True):
        name = capacity.name + _SO_FAR if capacity.over_life else capacity.name
        counts = capacity.counted[chain.window]
        values = np.where(counts[:, None], chain.registers[rows[QUANTITY]], np.nan)
        profile = found.setdefault(
            (capacity.location, fold_case(name)), Profile(capacity.location, name, values)
        )
        profile.bounds.append(np.where(counts, capacity.bound[chain.window], np.nan))
        if over.any():
            profile.remarks.append("overflows its capacity")
    for index, (name, location) in enumerate(program.model.locations.items()):
        if location.stockpile:
            found.setdefault((name, "tonnes"), Profile(name, "tonnes", chain.held[index, 0]))
    for name, tonnes in purchases(chain).items():
        found[name, ""] = Profile(f"{name} (bought)", "tonnes", tonnes)
    piles = {name for name, location in program.model.locations.items() if location.stockpile}
    return sorted(found.values(), key=lambda one: one.location in piles)


def columns_for(charts: int) -> int:
    return {1: 1, 2: 2, 4: 2}.get(charts, 3)


def risk_charts(outcome: Outcome, profiles: list[Profile]) -> list[tuple[Profile, Markup]]:
    """Of too many, those whose misses cost the most."""
    model, charts = outcome.problem.model, []
    dearest = sorted(range(len(profiles)), key=lambda index: -profiles[index].penalty)[:MOST_PROFILES]
    lines = max(_MOST_POINTS // max(len(dearest) * outcome.problem.periods, 1), _FEWEST_LINES)
    size = (11.7 / columns_for(len(dearest)), 2.5)
    for profile in (profiles[index] for index in sorted(dearest)):
        scale, label = 1.0, with_unit(model, profile.name)
        if unit_of(model, profile.name.removesuffix(_SO_FAR)) == "t":
            scale, unit = tonnage_scale(np.nanmax(np.hstack([0.0, profile.values.ravel(), *profile.bounds])))
            label = f"{shortened(profile.name)} ({unit})"
        scaled = replace(
            profile, values=profile.values / scale, bounds=[one / scale for one in profile.bounds]
        )
        charts.append((profile, _band(outcome, scaled, label, lines, size)))
    return charts


def npv_chart(outcome: Outcome, money: Money) -> Markup:
    profile = Profile("The complex", "cumulative NPV", outcome.npv.cumsum(axis=0) / money.scale)
    lines = max(_MOST_POINTS // 10 // outcome.problem.periods, _FEWEST_LINES)
    return _band(outcome, profile, f"Cumulative NPV ({money.unit})", lines, (11.5, 3.0))


def _band(outcome: Outcome, profile: Profile, label: str, lines: int, size: tuple[float, float]) -> Markup:
    first, last = outcome.problem.survey.period, outcome.problem.model.periods
    axes, applies = chart(*size, "Period", label), ~np.isnan(profile.values).all(axis=1)
    periods, values = np.arange(float(first), last + 1)[applies], profile.values[applies]
    if len(periods) == 1:  # a line needs two ends
        periods, values = periods + np.array([-0.3, 0.3]), np.repeat(values, 2, axis=0)
    if len(periods):
        dense = len(periods) > _MOST_VECTOR_PERIODS
        shown = values.T[:: -(-values.shape[1] // lines)]
        faint = float(np.clip(5 / len(shown), 0.06, 0.35))
        singles = [np.column_stack([periods, one]) for one in shown]
        axes.add_collection(LineCollection(singles, color="#55616d", lw=0.5, alpha=faint, rasterized=dense))
        low, middle, high = np.nanpercentile(values, PERCENTILES, axis=1)
        axes.fill_between(periods, low, high, color=BLUE, alpha=0.25, lw=0, zorder=2, rasterized=dense)
        axes.plot(periods, middle, color=BLUE, lw=1.6, zorder=3, rasterized=dense)
    else:
        axes.text(0.5, 0.6, "Empty in every period", ha="center", transform=axes.transAxes)
    for bound in profile.bounds:
        edges = np.arange(first - 0.5, last + 1).repeat(2)[1:-1]
        axes.plot(edges, bound.repeat(2), color=RED, lw=1.2, ls=(0, (4, 2)), zorder=4)
    # A feed held on its limit would otherwise be magnified until rounding looked like risk.
    bottom, top = axes.get_ylim()
    room = max(0.05 * max(abs(bottom), abs(top)) - (top - bottom), 0.0) / 2
    axes.set_ylim(bottom - room, top + room)
    period_axis(axes, outcome.problem.model, first)
    return inline(axes, f"{profile.location}: {profile.name} by period")
