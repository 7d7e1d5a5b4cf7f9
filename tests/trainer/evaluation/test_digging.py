"""`evaluate` with steering."""

import numpy as np
import polars as pl
import pytest

import oreroute
from supply_chain.blocks.reading import read_mines
from supply_chain.policy.file import load_policy
from tests.capacity_mines import GOLD, QUICK, gold_blocks, gold_ceiling, gold_mine, random_mine, recomputed
from tests.mines import small_blocks, small_policy
from trainer.evaluation.scoring import Trial, evaluate


@pytest.fixture(scope="module")
def blending(tmp_path_factory):
    return load_policy(small_policy(tmp_path_factory.mktemp("blending")))


def earned(policy, blocks, steer):
    return oreroute.evaluate(policy, blocks, steer=steer).figures.objective


@pytest.mark.parametrize("dug", [1, 45, 60, 131, 200])
def test_no_decision_depends_on_a_block_not_yet_dug(blending, dug):
    """The future has other grades and tonnes, lacks some of its blocks, and comes in another order."""
    ground = small_blocks(1, seed=5)
    future = (
        small_blocks(1, seed=6)[dug:]
        .sample(fraction=0.8, shuffle=True, seed=0)
        .sort("period", maintain_order=True)
    )
    changed = pl.concat([ground[:dug], future.with_columns(pl.col("tonnes") * 1.5)])
    one, other = (oreroute.evaluate(blending, blocks, steer=True) for blocks in (ground, changed))
    assert one.assignments_table()[:dug].equals(other.assignments_table()[:dug])
    ended = pl.col("period") <= dug // 60
    assert one.plan_table().filter(ended).equals(other.plan_table().filter(ended))
    assert not one.plan_table().equals(other.plan_table())


def test_a_decision_does_depend_on_what_has_been_dug(blending):
    ground = small_blocks(1, seed=5)
    heavier = ground.with_columns(tonnes=pl.when(pl.col("block_id") <= 60).then(1_500).otherwise("tonnes"))

    def later(blocks, steer):
        return oreroute.evaluate(blending, blocks, steer=steer).assignments_table()[60:]

    assert later(ground, False).equals(later(heavier, False))
    assert not later(ground, True).equals(later(heavier, True))


def test_the_result_is_the_same_on_any_number_of_threads_and_after_saving(tmp_path):
    model, unseen = random_mine(tmp_path, 1)
    policy, blocks = oreroute.train(model, settings=QUICK).policy, read_mines(model, unseen).blocks
    oreroute.save_policy(policy, tmp_path / "saved.policy")
    one, other = (
        evaluate(own, blocks, trial=Trial(threads=threads, steer=True))
        for own, threads in ((policy, 1), (load_policy(tmp_path / "saved.policy"), 3))
    )
    assert one.assignments_table().equals(other.assignments_table())
    assert one.plan_table().equals(other.plan_table())


UPSETS = {
    "as scheduled": lambda blocks: blocks,
    "out of order": lambda blocks: blocks.sample(fraction=1, shuffle=True, seed=1),
    "unknown ids": lambda blocks: blocks.with_columns(pl.format("B-{}", "block_id").alias("block_id")),
    "another period's blocks": lambda blocks: blocks.with_columns(period=5 - pl.col("period")),
    "a tenth under": lambda blocks: blocks.filter(pl.col("block_id") % 10 > 0),
    "a tenth over": lambda blocks: pl.concat(
        [
            blocks,
            gold_blocks(8, 9).filter(pl.col("block_id") % 10 == 0).with_columns(pl.col("block_id") + 900),
        ]
    ).sample(fraction=1, shuffle=True, seed=1),
}


@pytest.mark.parametrize("upset", UPSETS)
def test_steering_wins_a_third_of_what_the_table_leaves_below_the_ceiling(gold, upset):
    blocks = UPSETS[upset](gold_blocks(8, seed=2))
    ceiling = np.mean([gold_ceiling(one) for one in blocks.partition_by("sim")])
    outcome = oreroute.evaluate(gold, blocks, steer=True)
    table = earned(gold, blocks, False)
    assert table + (ceiling - table) / 3 < outcome.figures.objective <= ceiling
    assert recomputed(gold.model, {"pit": blocks}, outcome) == (pytest.approx(outcome.figures.objective), {})


def test_steering_gains_on_a_blend(tmp_path):
    """One table earns from 2.6 to 3.2 million here, by the luck of its seed, so the gain is on the usual one."""
    usual_table, blocks = 3.0e6, small_blocks(30, seed=7)
    policies = [load_policy(small_policy(tmp_path, seed)) for seed in (0, 1)]
    tables, steered = (
        [oreroute.evaluate(one, blocks, steer=steer).figures for one in policies] for steer in (False, True)
    )
    assert np.mean([one.objective for one in steered]) > 1.05 * usual_table
    assert sum(one.objective for one in steered) > sum(one.objective for one in tables)
    assert sum(one.penalty for one in steered) < 0.75 * sum(one.penalty for one in tables)


def test_training_tells_what_steering_adds(tmp_path):
    training, few = (
        oreroute.train(gold_mine(tmp_path), settings=QUICK),
        gold_blocks().filter(pl.col("sim") < 5),
    )
    gain = earned(training.policy, few, True) - earned(training.policy, few, False)
    assert training.steering_gain().mean == pytest.approx(gain)
    assert gain > 0


def _overflows(folder, text):
    """By the table and steered, on unseen ground."""
    policy = oreroute.train(gold_mine(folder, text), settings=QUICK).policy
    outcomes = [oreroute.evaluate(policy, gold_blocks(10, seed=3), steer=steer) for steer in (False, True)]
    return [sum(one.figures.overflow.values()) for one in outcomes]


@pytest.mark.filterwarnings("ignore:Location leach cannot be reached")
def test_a_pile_whose_capacity_shrinks_takes_only_what_it_can_give_up(tmp_path):
    pile = """
    parameters.room = [3_000, 3_000, 300, 300]
    locations.pile = { stockpile = true, to = ["mill"], capacity = { tonnes = "room", sent = 500 } }
    """
    assert _overflows(tmp_path, GOLD.replace('"leach", "dump"', '"pile", "dump"') + pile) == [0, 0]


@pytest.mark.filterwarnings("ignore:Some material had no room")
def test_steering_keeps_room_for_ore_that_has_no_other_destination(tmp_path):
    rich = gold_blocks(10, seed=3).filter(pl.col("au") > 2).group_by("sim", "period").len()["len"]
    unavoidable = (rich.cast(int) * 100 - 2_500).clip(0).sum() / 10
    ore = '{ name = "ore", when = "au > 2", to = ["mill"] }, { name = "rock"'
    table, steered = _overflows(tmp_path, GOLD.replace('{ name = "rock"', ore))
    assert 0 <= round(steered - unavoidable) < 0.5 * (table - unavoidable)


def test_a_block_that_a_dam_turns_away_is_not_laid_to_the_mill(tmp_path):
    text = GOLD.replace("capacity.tonnes = 2_500", 'capacity.tonnes = 50_000, to = ["dam"]')
    model = gold_mine(tmp_path, text + "locations.dam.capacity.tonnes = 950")
    outcome = oreroute.evaluate(
        oreroute.train(model, settings=QUICK).policy, gold_blocks(4, seed=3), steer=True
    )
    binds = {capacity.location: capacity.binds for capacity in outcome.figures.walls}
    assert binds["mill"] == 0 < binds["dam"]
