"""The site's present rule: worked by hand, recomputed by the twin, and misused."""

import polars as pl
import pytest

import oreroute
from supply_chain.model.loading import parse_model
from tests.capacity_mines import random_mine, recomputed
from trainer.studies import current
from trainer.studies.comparison import _on_the_current_rule
from trainer.studies.study import read_study_inputs

PLANT = """
name = "by hand"
periods = 2
grades.au = "g/t"
parameters.cut = [2, 1]
locations.dump = {}
locations.leach = { open = [1], value = "5 * tonnes * au" }
locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 1, capacity.tonnes = 100 }
locations.mill = { value = "tonnes * (10 * au - 5)", capacity.tonnes = 200 }
[mines.pit]
blocks = "blocks.csv"
columns.hard = "ucs > 100"
fill.ucs = 0
materials = [
  { name = "oxide", when = "rock == 'OX'", to = ["leach", "dump"] },
  { name = "fresh", to = ["dump", "pile", "mill"] },
]
"""
RULE = """current = [
  { when = "au >= cut and not hard", to = ["mill", "pile"] },
  { when = "au >= 1", to = ["leach"] },
  { to = ["dump"] },
]
"""
WORKED = [
    (1, "OX", 4.0, 50, "leach"),  # oxide may not go to the mill or the pile, so the next entry decides
    (1, "FR", 2.0, 50, "mill"),
    (1, "FR", 9.0, 150, "dump"),  # too hard
    (1, "FR", 3.0, None, "mill"),
    (1, "FR", 5.0, 50, "pile"),  # the mill is full
    (1, "FR", 6.0, 50, "dump"),  # and so is the pile
    (1, "FR", 1.5, 50, "dump"),  # under this period's cut
    (2, "FR", 1.5, 50, "mill"),  # over this one's
    (2, "OX", 4.0, 50, "dump"),  # the leach has closed
]
BLOCKS = pl.DataFrame(WORKED, ["period", "rock", "au", "ucs", "goes"], orient="row").with_columns(
    block_id=pl.int_range(1, pl.len() + 1), tonnes=100
)
# The leach, the mill in period 1, and the mill in period 2 with the pile's block less its rehandling.
EARNED = 100 * (20 + (15 + 25) + (10 + 45 - 1))


def inputs_of(text, blocks=BLOCKS):
    return read_study_inputs(parse_model(text), {"pit": blocks}, {}, {}, current=True)


def followed(text):
    return current.follow_current_rule(inputs_of(text).study(0.5, 0), 0)


def test_a_case_worked_by_hand():
    outcome = followed(PLANT + RULE)
    assert outcome.assignments_table()["destination"].to_list() == BLOCKS["goes"].to_list()
    assert outcome.figures.objective == pytest.approx(EARNED, rel=1e-3)


def test_what_the_rule_cannot_place_follows_its_material_and_overflows_only_with_no_room_anywhere():
    rule = 'current = [{ when = "au > 99", to = ["pile"] }, { to = ["mill"] }]'
    text = PLANT.replace('["dump", "pile", "mill"]', '["pile", "mill"]') + rule
    outcome = followed(text)
    sent = ["leach", "mill", "mill", "pile", "mill", "mill", "mill", "mill", "dump"]
    assert outcome.assignments_table()["destination"].to_list() == sent
    assert outcome.figures.overflow == {"mill": pytest.approx(300)}
    doubts = " ".join(inputs_of(text).warnings)
    assert "Entry 1 of mines.pit.current holds for no block" in doubts
    assert "2 block(s) of oxide may go to, so they go to the first of leach, dump" in doubts


def test_the_planner_is_told_of_the_rules_own_arrivals_in_training_and_not_of_those_scored(monkeypatch):
    told, planner = [], current.ReclaimPlanner
    monkeypatch.setattr(current, "ReclaimPlanner", lambda *given: told.append(given[1]) or planner(*given))
    unseen = BLOCKS.with_columns(tonnes=70)
    inputs = read_study_inputs(parse_model(PLANT + RULE), {"pit": BLOCKS}, {"pit": unseen}, {}, current=True)
    current.follow_current_rule(inputs.study(0.5, 0), 0)
    # Period 1's tonnes at the dump, the leach, the pile and the mill: by first choice, and then as they arrive.
    first_choices, arrived = [200, 100, 0, 400], [300, 100, 100, 200]
    tonnes = [forecast.arrivals[:, 0, 0, 0].tolist() for forecast in told]
    assert tonnes[:2] == [first_choices, arrived]
    assert tonnes[-1] in (first_choices, arrived)


def test_the_twin_agrees_on_two_mines_with_capacities_of_every_kind(tmp_path):
    model, unseen = random_mine(tmp_path, 1)
    entries = 'when = "cu > 0.7"\nto = ["bin", "pile"]', 'to = ["dump"]'
    rule = "".join(f"\n[[mines.{mine}.current]]\n{one}" for mine in model.mines for one in entries)
    model = parse_model(model.text + rule, model.path)
    study = read_study_inputs(model, {}, unseen, {}, current=True).study(0.5, 0)
    outcome = current.follow_current_rule(study, 0)
    assert len(model.mines) == 2
    assert outcome.diverted.any()
    assert recomputed(model, unseen, outcome) == (pytest.approx(outcome.figures.objective, rel=1e-9), {})


def test_only_compare_needs_the_rules_columns():
    model, without = parse_model(PLANT + RULE), BLOCKS.drop("ucs")
    assert oreroute.check(model, without).warnings == oreroute.check(model, BLOCKS).warnings
    assert not [one for one in oreroute.check(model, without).warnings if "nothing reads" in one]
    assert "ucs" not in model.inputs_of("pit")
    with pytest.raises(oreroute.DataError, match="ucs"):
        oreroute.compare(model, without)
    assert read_study_inputs(model, {"pit": BLOCKS}, {}, {"pit": without}, current=True).estimates


def test_a_rule_for_only_some_mines_is_not_read_and_is_remarked_on():
    model = parse_model(
        PLANT + RULE + '[mines.far]\nblocks = "f.csv"\nmaterials = [{name = "a", to = ["dump"]}]'
    )
    assert read_study_inputs(
        model, dict.fromkeys(model.mines, BLOCKS.drop("ucs")), {}, {}, current=True
    ).blocks
    assert "none for far. Add [[mines.far.current]]" in _on_the_current_rule(model, None)[0]
    assert _on_the_current_rule(parse_model(PLANT), None) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('["mill", "pile"]', '["mil"]', "current.#1.to: there is no location 'mil'. Did you mean 'mill'"),
        ('{ to = ["dump"] }', '{ to = ["spare"] }', "no material of this mine may go to 'spare'"),
        ('{ to = ["dump"] }', "{}", "current.#3.to: is missing"),
        ('when = "au >= 1", ', "", "current.#2.when: is missing, so no block is left"),
        ('"au >= 1"', "\"'rich'\"", "gives text"),
        ('when = "au >= 1"', 'wen = "au >= 1"', "Did you mean 'when'"),
    ],
)
def test_misuse_is_refused_with_its_cause(old, new, words):
    with pytest.raises(oreroute.InputError, match=words):
        inputs_of("locations.spare = {}" + PLANT + RULE.replace(old, new))


def test_a_block_that_no_entry_matches_is_named():
    with pytest.raises(oreroute.DataError, match=r"Block '7' .* au = 1.5, .* no entry .* \(.*1 more"):
        inputs_of(PLANT + 'current = [{ when = "au >= 2", to = ["mill"] }]')
