import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from tests.mines import MODEL, small_blocks
from trainer.problem.fingerprints import fitted_on, recognised

SMALL = parse_model(MODEL.format(start="2027-01-01T00:00:00Z"))
ONE_GRADE = parse_model("""
name = "one grade"
periods = 1
grades.au = "g/t"
mines.pit = { blocks = "none", materials = [{ name = "rock", to = ["dump"] }] }
locations.dump = {}
""")
GRADES = pl.col("ni", "fe")
FORMS = {
    "renumbered": lambda rows: rows.with_columns(sim=pl.col("sim") + 40),
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=0),
    "shuffled with no ids": lambda rows: rows.sample(fraction=1, shuffle=True, seed=0).drop("block_id"),
    "float32": lambda rows: rows.with_columns(pl.col(pl.Float64).cast(pl.Float32)).drop("block_id"),
    "rounded": lambda rows: rows.with_columns(GRADES.round(2)),
    "rescheduled": lambda rows: rows.with_columns(period=7 - pl.col("period")),
    "mostly mined out": lambda rows: rows.filter(period=6),
    "ids as text": lambda rows: rows.with_columns(pl.col("block_id").cast(pl.String)).filter(period=3),
    "one bench updated": lambda rows: rows.with_columns(GRADES * (1 + 0.2 * (pl.col("period") == 2))),
}


def seen(model, fitted, tonight):
    fingerprints = fitted_on(model, read_mines(model, {"pit": fitted}).blocks, None)["pit"]
    return recognised(model, read_mines(model, {"pit": tonight}).blocks["pit"], fingerprints).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_simulation_is_known_in_another_form(form):
    rows = small_blocks(6)
    fitted = rows.filter(pl.col("sim").is_in([1, 2, 5]))
    assert seen(SMALL, fitted, FORMS[form](rows)) == [True, True, False, False, True, False]


def test_new_simulations_under_the_old_numbers_are_new():
    assert not any(seen(SMALL, small_blocks(6, seed=0), small_blocks(6, seed=1)))


@pytest.mark.parametrize("fitted", [1, 2, 10])
@pytest.mark.parametrize("kind", ["mostly barren", "patchy", "tightly drilled"])
def test_simulations_that_share_most_values_are_told_apart(kind, fitted):
    random, shape = np.random.default_rng(0), (30, 2_000)
    ore = random.lognormal(0, 0.5, shape)
    grades = {
        "mostly barren": ore * (np.arange(shape[1]) % 10 == 0),
        "patchy": ore * (random.random(shape) < 0.25),
        "tightly drilled": random.uniform(30, 65, shape[1]) + random.normal(0, 0.2, shape),
    }[kind]
    sim, block = np.indices(shape).reshape(2, -1)
    rows = pl.DataFrame(
        {"sim": sim, "block_id": block, "period": 1, "tonnes": 100, "au": grades.ravel().round(2)}
    )
    later = rows.filter(pl.col("block_id") >= 500)
    assert seen(ONE_GRADE, rows.filter(pl.col("sim") < fitted), later) == [n < fitted for n in range(30)]
