import pytest

from supply_chain.errors import DataError
from supply_chain.inventory.stocks_file import read_stocks
from supply_chain.model.loading import parse_model
from tests.pit import model_text

MODEL = parse_model(model_text(tail='[locations.pile]\nstockpile = true\nto = ["mill"]'))


@pytest.mark.parametrize("arrival", ["arrival", "Arrival Period", "period"])
def test_stocks_and_lots_on_their_way_are_read_in_any_form(tmp_path, arrival):
    text = f"Survey\nLocation;Tonnes;Cu;{arrival}\nPILE;1.000;0,5;\nmill;200;2;3\ndump;0;-;\nTotal;1.200;;"
    (tmp_path / "s.csv").write_bytes(text.encode("utf-16"))
    survey = read_stocks(MODEL, tmp_path / "s.csv", 2, notes := [])
    assert survey.stock.tolist() == [[0, 0], [0, 0], [1000, 500]]
    assert survey.incoming[1].tolist() == [[0, 0, 200], [0, 0, 400]]
    assert len(notes) == 2


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("pile,5,-99,", "line 3, column cu: the value is missing"),
        ("pile,lots,1,", "line 3, column tonnes: 'lots'"),
        ("pile,5,1,2.5", "line 3: the arrival period is 2.5"),
        ("pyle,5,1,", "line 3: there is no location 'pyle'"),
        (",5,1,", "line 3: the location is missing"),
    ],
)
def test_a_fault_names_its_line(tmp_path, row, words):
    (tmp_path / "s.csv").write_text(f"location,tonnes,cu,arrival\npile,1,1,\n{row}\n")
    with pytest.raises(DataError, match=words):
        read_stocks(MODEL, tmp_path / "s.csv", 2)


def test_a_survey_says_how_much_of_a_life_capacity_is_taken(tmp_path):
    model = parse_model(model_text(tail="[locations.dam]\nlife_capacity.tonnes = 900"))
    (tmp_path / "s.csv").write_text("location,tonnes,cu,Used_Tonnes\ndam,,,400\nmill,10,1,0\n")
    survey = read_stocks(model, tmp_path / "s.csv", 2)
    assert survey.used[:, 0].tolist() == [0, 0, 400]
    assert survey.incoming[:, 0, 1].tolist() == [0, 10, 0]
    for row, words in (("mill,0,0,5", "mill has no life_capacity.tonnes"), ("dam,,,-5", "used_tonnes is -5")):
        (tmp_path / "s.csv").write_text(f"location,tonnes,cu,used_tonnes\n{row}\n")
        with pytest.raises(DataError, match=f"line 2: .*{words}"):
            read_stocks(model, tmp_path / "s.csv", 2)
