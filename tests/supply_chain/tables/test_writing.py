import polars as pl
import pytest

from supply_chain.errors import InputError
from supply_chain.tables.writing import write_table

ACTIVE = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
PLAIN = ["007", "-5", "-1.5e3", "B-12", "a=b", None]


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical])
def test_no_text_in_a_csv_can_become_a_formula(tmp_path, kind):
    write_table(
        pl.DataFrame({"=id": pl.Series(ACTIVE + PLAIN, dtype=kind), "value": -1.5}), tmp_path / "t.csv"
    )
    assert pl.read_csv(tmp_path / "t.csv").to_dict(as_series=False) == {
        "'=id": [f"'{text}" for text in ACTIVE] + PLAIN,
        "value": [-1.5] * 12,
    }


def test_parquet_keeps_text_as_it_is(tmp_path):
    write_table(frame := pl.DataFrame({"id": ACTIVE}), tmp_path / "t.PARQUET")
    assert pl.read_parquet(tmp_path / "t.PARQUET").equals(frame)


@pytest.mark.parametrize("name", ["t.xlsx", "t", "absent/t.csv"])
def test_a_bad_path_is_refused_and_nothing_is_left(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        write_table(pl.DataFrame({"a": [1]}), tmp_path / name)
    assert not list(tmp_path.iterdir())
