import numpy as np

from supply_chain.chain.chain import Chain
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.shutting import shut_routes


def test_the_route_is_shut_at_the_nearest_sender_with_a_choice():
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
