from dataclasses import replace

import numpy as np
import pytest
from numba.core import event

from supply_chain.chain.chain import Chain, costs
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.program import lower
from supply_chain.chain.tape import ON_BLEND
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.lagrangian import seed_adjoints
from supply_chain.optimiser.scaling import ConstraintScales
from tests.random_models import random_chain
from tests.twin import run_twin


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_agrees_with_the_twin(seed):
    chain, mined = random_chain(seed, empty=0.4 * (seed % 2))
    model = chain.program.model
    chain.run()
    routes = zip(chain.program.routes, chain.shares, chain.offered(), strict=True)
    shares = {route[:3]: share * offered if route.bought else share for route, share, offered in routes}
    npv, penalty = run_twin(model, dict(zip(model.locations, mined, strict=True)), shares)
    np.testing.assert_allclose(chain.npv.sum(axis=0), npv, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(chain.penalty.sum(axis=0), penalty, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(costs(chain).sum(axis=(0, 1)), penalty, rtol=1e-9, atol=1e-9)


def slopes(chain, stiffness):
    chain.shares *= 0.97  # off the corner that abs(sent) has where a stockpile keeps all
    count = len(chain.program.limits)
    scales = ConstraintScales(
        np.full(count, stiffness),
        np.full(count, 1e-9),
        np.full(count, 1e-9 if stiffness > 1e6 else 4.0),
    )
    forward(chain.tape, 1e-6, 0.0)
    clear_adjoints(chain.tape)
    seed_adjoints(chain.tape, scales, np.zeros((count, chain.npv.size)), 1.0, 0.0)
    backward(chain.tape, 1e-6, 0.0)
    return chain.prices, chain.tape.adjoints[chain.program.first_share : chain.program.npv].reshape(
        chain.shares.shape
    )


def assert_slopes_match(chain, found, objective, seed):
    random = np.random.default_rng(seed)
    is_open = chain.program.model.candidates(list(chain.program.model.locations))[:, None, chain.window, None]
    for inputs, slope, free in zip((chain.arrivals, chain.shares), found, (is_open, chain.open), strict=True):
        step, start = 1e-7 * random.normal(size=inputs.shape) * free, inputs.copy()
        ends = []
        for sign in (1, -1, 0):
            inputs[:] = start + sign * step
            ends.append(objective())
        assert (ends[0] - ends[1]) / 2 == pytest.approx((slope * step).sum(), rel=1e-4, abs=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_the_adjoint_agrees_with_finite_differences(seed):
    chain, _ = random_chain(seed)
    if seed % 2:  # a shorter window, with prices for what outlasts it
        whole, model = chain, chain.program.model
        chain = Chain(whole.program, Survey.opening(model), 3, periods=2)
        chain.arrivals[:], chain.shares[:] = whole.arrivals[:, :, :2], whole.shares[:, :2]
        chain.price_the_rest(np.random.default_rng(seed).normal(size=whole.arrivals.shape[:3]))
    # So stiff a rounding is the exact cost.
    assert_slopes_match(chain, slopes(chain, 1e12), lambda: chain.run().sum(), seed)


@pytest.mark.parametrize("seed", range(20))
def test_the_rounded_slope_is_that_of_the_augmented_lagrangian(seed):
    chain, _ = random_chain(seed)
    chain.tape.senses[:, 1] = 1.0
    rows, stiffness = chain.program.limit_rows, 3.0

    def rounded():
        chain.run()
        quantity, tonnes, bound, price = (chain.registers[rows[:, part]] for part in range(4))
        weight = np.where(rows[:, 4, None, None] == ON_BLEND, np.maximum(tonnes / 4.0, 1e-12), 1.0)
        miss = chain.tape.senses[:, 0, None, None] * (quantity - bound) * weight
        y = np.clip(stiffness * miss, 0, price / weight)
        return chain.npv.sum() - (y * miss - y**2 / (2 * stiffness)).sum()

    assert_slopes_match(chain, slopes(chain, stiffness), rounded, seed)


WORKED = """
name = "worked"
periods = 3
discount = 0.1
grades.cu = "%"
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["pile"] }] }
[locations.pile]
stockpile = true
opening = { tonnes = 100, cu = 1 }
lag = 1
to = ["mill"]
route_cost.mill = 2
value = "-received - 0.5 * closing"
[locations.mill]
value = "tonnes * cu * 10"
targets.cu = { min = 2.5, penalty = 100 }
targets.tonnes = { min = 10, penalty = 3, discount = 1 }
"""


def worked_chain(periods=None):
    model = parse_model(WORKED)
    chain = Chain(lower(model), Survey.opening(model), 1, periods)
    chain.arrivals[0, :, 0, 0] += [100, 300]
    chain.shares[:, :, 0] = np.array([[0.25, 0, 0], [0.75, 1, 1]])[:, :periods]
    return chain


def test_a_case_worked_on_paper():
    """200 t at 2% lie in the pile. 50 t leave in period 1 and reach the mill in period 2."""
    chain = worked_chain()
    chain.run()
    assert chain.npv[:, 0] == pytest.approx([(-100 - 75 - 100) / 1.1, (-75 + 1000) / 1.21, -75 / 1.331])
    # Empty, the mill misses its tonnes and not its grade. A target has its own discount, or none.
    assert chain.penalty[:, 0] == pytest.approx([30 / 2, 50, 30 / 8])


def test_what_outlasts_the_window_earns_its_price():
    chain, prices = worked_chain(periods=1), np.zeros((2, 2, 3))
    plain = chain.run()[0]
    prices[:, :, 1] = [[1, 2], [3, 4]]
    chain.price_the_rest(prices)
    assert chain.run()[0] - plain == pytest.approx(150 * 1 + 300 * 2 + 50 * 3 + 100 * 4)


def test_a_later_window_keeps_the_models_discounting():
    model = parse_model(WORKED)
    chain = Chain(lower(model), replace(Survey.opening(model), period=3), 1)
    assert chain.run()[0] == pytest.approx(-50 / 1.331 - 30 / 8)


def test_another_model_compiles_nothing():
    def use(seed, lanes):
        chain, _ = random_chain(seed, lanes)
        slopes(chain, 1.0)
        chain.run()

    use(0, 3)
    with event.install_recorder("numba:compile") as compiled:
        for seed in range(1, 8):
            use(seed, seed)
        worked_chain().run()
    assert not compiled.buffer
    assert len(forward.signatures) == len(backward.signatures) == 1
