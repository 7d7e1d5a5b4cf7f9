"""The kinds of small mine, and the drawing of one from a seed."""

import zlib

import numpy as np

from tests.small_mines import additives, bands, campaigns, capacities, contracts, prices, site, steps
from tests.small_mines.mine import SmallMine
from tests.small_mines.pit import PERIOD_TONNES, Pit
from tests.small_mines.units import Units

DESIGNERS = {
    designer.__name__: designer
    for designer in (
        capacities.two_plants,
        capacities.mill_hours,
        capacities.tailings_dam,
        capacities.raised_dam,
        capacities.old_pile,
        prices.haul_cost,
        prices.varying_prices,
        prices.smelter_penalty,
        prices.soft_tonnage,
        contracts.contract_blend,
        contracts.narrow_window,
        additives.additive_piles,
        additives.supplies,
        additives.limited_supply,
        additives.lagged_supply,
        additives.only_costs,
        campaigns.campaigns,
        campaigns.maintenance,
        steps.rival_plants,
        steps.minimum_run,
        steps.volume_discount,
        steps.take_or_pay,
        steps.second_line,
        bands.price_band,
        bands.three_bands,
        bands.rejected_cargo,
        site.shared_trucks,
        site.power_kink,
        site.power_step,
    )
}
KINDS = tuple(DESIGNERS)


def _draw_shape(kind, rng):
    """Periods, and blocks a period."""
    if DESIGNERS[kind].__module__ in (contracts.__name__, additives.__name__):
        # A blend is slow to solve, and whole blocks come near its bound only if they are small.
        return int(rng.integers(3, 5)), int(rng.integers(150, 181))
    return int(rng.integers(3, 9)), int(rng.integers(45, 181))


def generate(
    kind,
    seed,
    *,
    pile_size=1.0,
    tonnes_unit=1.0,
    money_unit=1.0,
    grade_unit=1.0,
    penalty_size=1.0,
    shape=None,
):
    """Draws a synthetic mine, without solving it. The seed sets its ground, its limits and its scale.

    The units and sizes restate the same mine. The objective grows by tonnes_unit * money_unit, and the others
    leave it as it is. `shape`, a pair of periods and blocks a period, makes another mine, as for enumeration.
    """
    if min(pile_size, penalty_size) < 1:
        raise ValueError("A pile_size or penalty_size under 1 could change the optimum.")
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
    units = Units(
        tonnes_unit=tonnes_unit * 10 ** rng.uniform(3, 8) / PERIOD_TONNES,
        money_unit=money_unit * 10.0 ** int(rng.integers(-3, 5)),
        grade_unit=grade_unit * 10.0 ** int(rng.integers(-4, 5)),
        pile_size=pile_size,
        penalty_size=penalty_size,
    )
    periods, blocks_a_period = shape or _draw_shape(kind, rng)
    pit = Pit(kind, rng, units, periods, blocks_a_period)
    return SmallMine(pit, DESIGNERS[kind](pit), tonnes_unit * money_unit)
