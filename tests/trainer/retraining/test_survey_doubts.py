import pytest

from tests.pit import model_text
from trainer.retraining.inputs import Request, RetrainingOptions, read_request
from trainer.settings import Settings


@pytest.mark.parametrize(
    ("richest", "row", "doubted"),
    [
        (1.2, "2100,99", ["99 for cu"]),
        (1.2, "333.3,99.99", ["99.99 for cu"]),
        (1.2, "9999999,0.4", ["9999999 for tonnes"]),
        (1.2, "999,0.99", []),
        (1.2, "10000000,25", []),
        (98, "2100,99", []),
    ],
)
def test_a_null_code_in_a_survey_is_warned_of(tmp_path, richest, row, doubted):
    (tmp_path / "model.toml").write_text(model_text(tail='[locations.pile]\nstockpile = true\nto = ["mill"]'))
    (tmp_path / "b.csv").write_text(f"block_id,period,rock,tonnes,cu\n1,2,OX,10,{richest}\n")
    (tmp_path / "s.csv").write_text(f"location,tonnes,cu\npile,{row}\n")
    request = Request(
        tmp_path / "model.toml",
        RetrainingOptions(Settings()),
        [str(tmp_path / "b.csv")],
        2,
        tmp_path / "s.csv",
    )
    warnings = [one for one in read_request(request).warnings if one.startswith("The survey")]
    assert [one.removeprefix("The survey gives pile ").split(",")[0] for one in warnings] == doubted
