import pytest

from supply_chain.model.loading import parse_model
from trainer.retraining.changes import edits, sentence

TEXT = """
name = "gold"
periods = 4
grades.au = "g/t"
parameters = { price = 2_000, room = [100, 100, 100, 100] }
mines.pit = { blocks = "a.csv", materials = [{ name = "rock", to = ["mill", "dump"] }] }
locations.dump = {}
locations.mill = { value = "tonnes * (price * au / 31.1 - 25)", capacity.tonnes = "room" }
"""


def changed(old, new):
    assert old in TEXT
    return edits(TEXT, parse_model(TEXT.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "words", "is_large"),
    [
        ("2_000", "2_020", "parameters.price went from 2,000 to 2,020", False),
        ("2_000", "700.0", "parameters.price went from 2,000 to 700", True),
        ("2_000", "[2e3, 2e3, 2e3, 1.9e3]", "from 2,000 to [2,000, 2,000, 2,000, 1,900]", False),
        ("100, 100]", "90, 80]", "room went from 100 to 90 in place 3, and changed in 1 more", False),
        ("100, 100]", "50, 0]", "parameters.room went from 100 to 50", True),
        ("- 25", "-26", 'locations.mill.value went from "tonnes * (price * au / 31.1 - 25)" to', False),
        ("- 25", "- 4e1", "4e1", True),
        ("- 25", "- 25 - au", "- 25 - au", True),
        (', capacity.tonnes = "room"', "", 'locations.mill.capacity.tonnes = "room" is gone', True),
        ('"rock", ', '"rock", route_cost.mill = 2, ', "materials.rock.route_cost.mill = 2 is new", True),
        ('"gold"', '"Gold"', 'name went from "gold" to "Gold"', False),
    ],
)
def test_an_edit_is_told_in_the_models_words(old, new, words, is_large):
    (edit,) = changed(old, new)
    assert words in str(edit)
    assert edit.is_large == is_large


@pytest.mark.parametrize(
    ("old", "new"), [("a.csv", "b.parquet"), ("2_000", "2e3"), ("periods = 4", "periods=4 # four")]
)
def test_writing_it_another_way_is_no_edit(old, new):
    assert changed(old, new) == []


def test_a_sentence_names_the_first_few():
    assert sentence([]) == ""
    assert sentence(list("abcde")) == "The model changed: a; b; c; and 2 more. "
