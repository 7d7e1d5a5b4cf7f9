import numpy as np
import pytest
from scipy.optimize import linprog

from supply_chain.chain.chain import Chain
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.cells import Cells
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from tests.random_models import random_chain

SETTLING = StepSchedule(
    StepSettings(share_rate=0.1, split_rate=0.1, penalty_factor=1),
    StepSettings(share_rate=1e-3, split_rate=1e-3, penalty_factor=10),
)


def scales_of(chain, stiffness=1.0):
    count = len(chain.program.limits)
    return ConstraintScales(np.full(count, stiffness), np.ones(count), np.ones(count))


@pytest.mark.parametrize("seed", range(20))
def test_shares_stay_shares_and_the_objective_rises_wherever_there_is_a_choice(seed):
    chain, _ = random_chain(seed)
    before = chain.run().sum()
    Optimiser(chain, scales_of(chain, 10.0)).run(SETTLING.steps(200))
    assert (chain.shares >= 0).all()
    assert not chain.shares[chain.open == 0].any()
    has_choice = False
    for first, stop in chain.program.senders:
        np.testing.assert_allclose(chain.shares[first:stop].sum(axis=0), chain.open[first:stop].any(axis=0))
        has_choice |= (chain.open[first:stop].sum(axis=0) > 1).any()
    assert (chain.run().sum() > before + 1e-6) == has_choice


def plants(values, rooms, more=""):
    """Three plants that pay `values` for a tonne at a grade of 1, and a dump."""
    text = """
        name = "plants"
        periods = 1
        grades.g = "index"
        mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["dump"] }] }
    """
    for number, (value, room) in enumerate(zip(values, rooms, strict=True)):
        text += f"""locations.p{number}.value = "tonnes * ({value} * g - 1)"
            locations.p{number}.targets.tonnes = {{ max = {room}, penalty = 30 }}
        """
    return parse_model(text + "locations.dump = {}\n" + more)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("variables", ["shares", "split"])
def test_it_solves_a_transportation_problem_as_linear_programming_does(seed, variables):
    random = np.random.default_rng(seed)
    values, rooms = random.uniform(1, 3, (2, 3))
    tonnes, grades = random.uniform(0.3, 2, (2, 8))
    best = -linprog(
        -(np.outer(values, grades) - 1).ravel(),
        np.vstack([np.kron(np.eye(3), np.ones(8)), np.tile(np.eye(8), 3)]),
        np.concatenate([rooms, tonnes]),
    ).fun

    sources = "".join(f'locations.s{number}.to = ["p0", "p1", "p2", "dump"]\n' for number in range(8))
    model = plants(values, rooms, sources if variables == "shares" else "")
    chain = Chain(lower(model), Survey.opening(model), 1)
    content = np.stack([tonnes, tonnes * grades], axis=1)[..., None]
    if variables == "shares":
        chain.arrivals[4:, :, 0] = content
        optimiser = Optimiser(chain, scales_of(chain))
    else:
        location = np.repeat(np.arange(4)[:, None], 8, axis=1)
        cells = Cells(content, np.zeros(8, int), location, np.ones((4, 8)), np.zeros((4, 8)))
        optimiser = Optimiser(chain, scales_of(chain), cells)
        optimiser.split[:] = 0.25
    optimiser.run(SETTLING.steps(3_000))
    chain.run()
    assert chain.npv.sum() == pytest.approx(best, rel=3e-3)
    assert (chain.held[:3, 0, 0, 0] < 1.003 * rooms).all()


def test_a_run_in_stretches_equals_one_run_and_can_be_stopped():
    whole, parted = (random_chain(3)[0] for _ in range(2))
    steps = SETTLING.steps(120, share_rate=1e-3)  # short, so that the shares are still moving at the stop
    assert Optimiser(whole, scales_of(whole)).run(steps)
    optimiser, answers = Optimiser(parted, scales_of(parted)), iter([False, True])
    assert not optimiser.run(steps, stop=lambda: next(answers))
    assert not np.array_equal(whole.shares, parted.shares)
    optimiser.run(steps[50:])
    assert np.array_equal(whole.shares, parted.shares)


SURGE = parse_model("""
name = "surge"
periods = 2
parameters.price = [5, 9]
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["pile"] }] }
locations.pile = { stockpile = true, opening.tonnes = 100, to = ["mill"] }
locations.mill = { value = "price * tonnes", targets.tonnes = { max = 100, penalty = 20 } }
""")


@pytest.mark.parametrize(("non_anticipativity", "milled"), [(0.0, 1.0), (1.0, 0.0)])
def test_non_anticipative_shares_cannot_see_a_surge_coming(non_anticipativity, milled):
    """With foresight, the stock is milled now in just those scenarios whose next period fills the mill."""
    chain = Chain(lower(SURGE), Survey.opening(SURGE), 8)
    chain.arrivals[0, 0, 1, :2] = 100
    steps = SETTLING.steps(400, penalty_factor=1, non_anticipativity=non_anticipativity)
    Optimiser(chain, scales_of(chain)).run(steps)
    assert chain.shares[0, 0] == pytest.approx([milled] * 2 + [0] * 6, abs=0.02)
