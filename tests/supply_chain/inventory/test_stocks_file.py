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


def stocks(tmp_path, text):
    (tmp_path / "s.csv").write_text(text.replace(" ", "\n").replace("~", " "))
    return read_stocks(MODEL, tmp_path / "s.csv", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("location,tonnes,cu", "no rows"),
        ("location,tonnes,cu ,t,% ,, Total,0,", "no rows"),
        ("location,tonnes,cu ,t,%", "no rows"),
        ("location,tonnes,cu pile,20,1 location,tonnes,cu pile,21,1", "line 4: pile is listed again"),
        ("location,tonnes,cu,Month pile,20,1,Jan pile,21,1,Feb", "pile has rows of more than one date"),
        ("taken,location,tonnes,cu 31/01/2027,pile,20,1 28/02/2027,PILE,21,1", "more than one date"),
        ("period,location,tonnes,cu 2,pile,20,1 3,pile,21,1", "call the column arrival"),
        ("location,tonnes,cu pile,20,1 pile,20,1", "line 3 repeats"),
        ("location,tonnes,cu ,kt,% pile,20,1", "tonnes is stated in kt"),
        ("location,tonnes,Cu~(ppm) pile,20,1", "stated in ppm"),
    ],
)
def test_a_file_that_is_not_one_survey_in_the_models_units_is_refused(tmp_path, text, words):
    with pytest.raises(DataError, match=words):
        stocks(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "date,location,tonnes,cu 2027-01-30,mill,0,0 2027-01-31,pile,30,1",
        "date,location,tonnes,cu,surveyor 2027-01-31,pile,15,1,north 2027-01-31,pile,15,1,south",
        "date,location,tonnes,cu,arrival 2027-01-31,pile,30,1, 2027-02-20,pile,5,1,3",
        "location,tonnes,cu mill,0,0 location,tonnes,cu pile,10,1 ,, pile,20,1",
        "Location,Tonnes~(t),Cu~% pile,30,1%",
    ],
)
def test_parcels_and_piles_of_different_days_are_one_survey(tmp_path, text):
    assert stocks(tmp_path, text).stock[2].tolist() == [30, 30]
