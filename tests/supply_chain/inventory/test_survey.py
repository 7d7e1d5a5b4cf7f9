import pytest

from supply_chain.errors import DataError
from supply_chain.inventory.survey import Holding, Survey, readings
from supply_chain.model.loading import parse_model
from tests.pit import model_text

PILE = 'open = [1, 3]\n[locations.pile]\nstockpile = true\nto = ["mill"]\nopening = { tonnes = 10, cu = 2 }'
MODEL = parse_model(model_text(top='amounts = ["hours"]', tail=PILE))


def test_holdings_mix_by_tonnes_and_amounts_add_up():
    lots = [Holding("pile", {"tonnes": 100, "CU": 1, "hours": 2}), Holding("pile", {"tonnes": 300, "cu": 2})]
    survey = Survey.of(MODEL, 2, [*lots, Holding("mill", {"tonnes": 50, "cu": 4}, 3)])
    assert readings(MODEL, survey.stock[2]) == {"tonnes": 400, "cu": 1.75, "hours": 2}
    assert survey.incoming[1, :, 2].tolist() == [50, 200, 0]
    assert survey.incoming.sum() == 250


def test_the_opening_survey_is_the_model_files():
    assert Survey.opening(MODEL).stock.tolist() == [[0, 0, 0], [0, 0, 0], [10, 20, 0]]


@pytest.mark.parametrize(
    ("holding", "words"),
    [
        (Holding("pyle", {"tonnes": 1, "cu": 1}), "'pile'"),
        (Holding("pile", {"tonnes": 1}), "cu is missing"),
        (Holding("pile", {"tonnes": 1, "cu": 101}), "cu is 101"),
        (Holding("pile", {"tonnes": float("nan"), "cu": 1}), "tonnes is nan"),
        (Holding("pile", {"tonnes": 1, "cu": 1}, 1), "Use 2 to 3"),
        (Holding("mill", {"tonnes": 1, "cu": 1}), "not open in period 2"),
    ],
)
def test_an_impossible_holding_is_refused(holding, words):
    with pytest.raises(DataError, match=words):
        Survey.of(MODEL, 2, [holding])
