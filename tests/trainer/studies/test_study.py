import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError
from supply_chain.model.loading import load_model
from tests.mines import small_blocks, small_mine
from trainer.studies.estimate import mean_of
from trainer.studies.study import Study


@pytest.fixture
def model(tmp_path):
    return load_model(small_mine(tmp_path))


def read(model, frame):
    return read_mines(model, {"pit": frame}).blocks


@pytest.mark.parametrize(("count", "held"), [(2, 1), (3, 1), (4, 2), (9, 3)])
def test_each_simulation_is_on_one_side_with_its_own_blocks(model, count, held):
    frame = small_blocks(count)
    study = Study.of(model, read(model, frame), {})
    seen, unseen = study.seen["pit"], study.unseen["pit"]
    assert len(unseen.simulations) == held
    assert sorted(map(int, seen.simulations + unseen.simulations)) == list(range(1, count + 1))
    for side in (seen, unseen):
        for index, name in enumerate(side.simulations):
            assert side.columns["ni"][side.simulation == index].tolist() == [
                *frame.filter(sim=int(name))["ni"]
            ]


def test_check_blocks_that_repeat_training_are_called_out(model):
    blocks = read(model, small_blocks(3))
    copy = small_blocks(3).filter(sim=2).with_columns(sim=9).reverse()
    assert Study.of(model, blocks, read(model, copy)).repeated == ["pit"]
    assert Study.of(model, blocks, read(model, small_blocks(3, seed=1))).repeated == []


@pytest.mark.parametrize("part", [0, 1, 5, -0.2, float("nan")])
def test_a_part_outside_0_to_1_is_refused(model, part):
    with pytest.raises(InputError, match="hold-out"):
        Study.of(model, read_mines(model).blocks, {}, part)


def test_the_mean_of_a_block_by_hand(model):
    rows = [(1, 1, "SAP", 100.0, 1.0), (1, 2, "BRK", 100.0, 0.0), (1, 3, "SAP", 400.0, 2.0)]
    frame = pl.DataFrame(rows, ["block_id", "sim", "rock", "tonnes", "ni"], orient="row")
    mean = mean_of(model, read(model, frame.with_columns(period=1, fe=10.0))["pit"])
    assert (mean.columns["tonnes"].tolist(), mean.columns["ni"].tolist()) == ([200.0], [1.5])
    assert mean.material.tolist() == [1]  # ore, by two to one


def test_the_mean_keeps_each_periods_tonnes_and_metal_with_sub_blocks(model):
    frame = small_blocks(4).with_columns(pl.col("block_id") // 3)
    blocks = read(model, frame)["pit"]
    mean = mean_of(model, blocks)
    assert len(mean) == len(blocks) // 4
    for name in model.quantities:
        whole = np.bincount(blocks.period, blocks.content(model, name)) / 4
        assert np.bincount(mean.period, mean.content(model, name)) == pytest.approx(whole)
