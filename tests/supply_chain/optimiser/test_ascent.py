import numpy as np
import pytest

from supply_chain.chain.chain import Chain
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.ascent import ConstraintScales, Pace, Tuner, gliding
from supply_chain.optimiser.shutting import shut_routes
from tests.random_models import random_chain


@pytest.mark.parametrize("seed", range(20))
def test_shares_stay_shares_and_the_objective_rises(seed):
    chain, _ = random_chain(seed)
    count, before = len(chain.program.limits), chain.run().sum()
    Tuner(chain, ConstraintScales(np.full(count, 10.0), np.ones(count), np.ones(count))).tune(
        gliding(200, Pace(0.05, 1, 0), Pace(1e-3, 10, 0))
    )
    assert (chain.shares >= 0).all()
    assert not chain.shares[chain.open == 0].any()
    for first, stop in chain.program.senders:
        np.testing.assert_allclose(chain.shares[first:stop].sum(axis=0), chain.open[first:stop].any(axis=0))
    assert chain.run().sum() >= before - 1e-9


SURGE = parse_model("""
name = "surge"
periods = 2
parameters.price = [5, 9]
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["pile"] }] }
locations.pile = { stockpile = true, opening.tonnes = 100, to = ["mill"] }
locations.mill = { value = "price * tonnes", targets.tonnes = { max = 100, penalty = 20 } }
""")


@pytest.mark.parametrize(("blindness", "milled"), [(0.0, 1.0), (1.0, 0.0)])
def test_blinded_shares_cannot_see_a_surge_coming(non_anticipativity, milled):
    """With foresight, the stock is milled now in just those scenarios whose next period fills the mill."""
    chain = Chain(lower(SURGE), Survey.opening(SURGE), 8)
    chain.arrivals[0, 0, 1, :2] = 100
    paces = gliding(
        400,
        Pace(0.1, 1, 0, non_anticipativity=non_anticipativity),
        Pace(1e-3, 1, 0, non_anticipativity=non_anticipativity),
    )
    Tuner(chain, ConstraintScales(np.ones(1), np.ones(1), np.ones(1))).tune(paces)
    assert chain.shares[0, 0] == pytest.approx([milled] * 2 + [0] * 6, abs=0.02)


def test_starving_closes_the_route_at_the_nearest_sender_with_a_choice():
    model = parse_model("""
        name = "far"
        periods = 4
        grades.fe = "%"
        mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["pile"] }] }
        locations.pile = { stockpile = true, opening = { tonnes = 80, fe = 20 }, lag = 1, to = ["bed"] }
        locations.bed = { lag = 1, to = ["plant"], open = [2, 3] }
        locations.plant.targets.fe = { max = 15, penalty = 1 }
    """)
    chain, missed = Chain(lower(model), Survey.opening(model), 2), np.zeros((1, 4, 2), bool)
    missed[0, 2, 1] = True
    assert shut_routes(chain, missed)
    chain.run()
    assert chain.held[2, 0].T.tolist() == [[0, 0, 40, 20], [0, 0, 0, 40]]
