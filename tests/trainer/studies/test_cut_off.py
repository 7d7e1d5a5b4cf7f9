import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from trainer.studies.cut_off.choosing import best_cut_off
from trainer.studies.study import Study

MODEL = """
name = "mill"
periods = 3
grades = {{ s = "%", cu = "%", au = "g/t" }}
mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = ["mill", "dump"] }}] }}
locations.dump = {{}}
[locations.mill]
open = {open}
value = "tonnes * ({value})"
targets.tonnes = {{ max = 100, penalty = 200 }}
"""


def pit(value, is_open=(1, 2, 3)):
    """400 blocks of a tonne in each period, a third of them barren. The mill takes 100."""
    random, period = np.random.default_rng(0), np.repeat([1, 2, 3], 400)
    grades = {name: random.lognormal(0, 0.5, 1200) * period / 3 for name in ("s", "cu", "au")}
    grades["cu"][::3] = 0.0
    frame = pl.DataFrame({"period": period, "tonnes": np.ones(1200), **grades})
    model = parse_model(MODEL.format(value=value, open=list(is_open)))
    return frame, *best_cut_off(Study.of(model, read_mines(model, {"pit": frame}).blocks, {}), seed=0)


@pytest.mark.parametrize(
    ("value", "is_open"), [("20 * cu - 9", (1, 2, 3)), ("10 * cu + 10 * au - 8 * s - 3", (1, 3))]
)
def test_it_finds_the_cut_off_that_sorting_the_blocks_proves_best(value, is_open):
    frame, found, table = pit(value, is_open)
    worth = frame.with_columns(worth=pl.sql_expr(value)).filter(pl.col("period").is_in(is_open))
    best = worth.group_by("period").agg(pl.col("worth").clip(0).top_k(100).sum())["worth"].sum()
    assert 0.99 * best <= found.figures.objective <= best + 1e-6

    # The thresholds that it hands over, applied to the blocks, earn what it says.
    bands = table.with_columns(pl.col("at_least").fill_null(-np.inf), pl.col("below").fill_null(np.inf))
    measure = pl.sql_expr(table["measure"][0])
    sent = frame.join(bands, on="period").filter(measure.is_between("at_least", "below", closed="left"))
    assert sent.height == frame.height
    milled = sent.filter(destination="mill")
    assert set(milled["period"]) == set(is_open)
    over = (milled["period"].value_counts()["count"].cast(int) - 100).clip(0).sum()
    assert milled.select(pl.sql_expr(value)).sum().item() - 200 * over == pytest.approx(
        found.figures.objective
    )
