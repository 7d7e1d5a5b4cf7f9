import json
import tomllib
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from supply_chain.chain.program import lower
from supply_chain.errors import ModelError
from supply_chain.model.dead_ends import check_dead_ends
from supply_chain.model.loading import load_model, parse_model
from tests.pit import model_text, seeded

PILE = '[locations.pile]\nstockpile = true\nto = ["mill"]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_model_may_come_from_notepad(tmp_path, encoding, line_end):
    text = model_text(when="rock == 'óxido de ferro, transição'")
    (tmp_path / "m.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_model(tmp_path / "m.toml").text == text


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"top": "discont = 0.1"}, "line 3, discont: there is no key 'discont'. Did you mean 'discount'?"),
        ({"top": "discount = “0.1”"}, "word processor"),
        ({"top": "parameters.price = [1, 2]"}, "2 numbers for 3 periods"),
        ({"top": "parameters.CU = 1"}, "taken"),
        ({"top": "calendar = { start = 2027-01-01T06:00:00, days = 3 }"}, "offset"),
        ({"top": "calendar = { days = 3 }"}, "start and days"),
        ({"blocks": '{ file = "a", shet = "b" }'}, "'sheet'?"),
        ({"blocks": '["a", { sheet = "b" }]'}, "lacks the key file"),
        ({"blocks": '{ file = "a", encoding = "hex" }'}, "no encoding"),
        ({"when": "rock = 'OX'"}, "materials.oxide.when"),
        ({"tail": "open = [0, 2]"}, "names period 0"),
        ({"tail": 'properties = { a = "b", b = "a" }'}, "cycle"),
        ({"tail": 'properties.a = "closing"'}, "Only a stockpile"),
        ({"tail": "targets.cu = { min = 2, max = 1, penalty = 1 }"}, "min is above max"),
        ({"tail": 'targets.cu = { min = "low", penalty = 1 }'}, "'low' is not known"),
        ({"tail": "targets.cu = { min = 1, penalty = { over = 1 } }"}, "missing for min"),
        ({"tail": "capacity.cu = 1"}, "'cu' cannot have a capacity here. Use tonnes, or give cu a target"),
        ({"tail": "capacity.closing = 1"}, "'closing' cannot have a capacity here"),
        ({"tail": PILE + "life_capacity.sent = 1"}, "'sent' cannot have a life_capacity here"),
        ({"top": "parameters.size = 5", "tail": 'capacity.tonnes = "sise"'}, "Did you mean 'size'?"),
        ({"top": "parameters.size = [1, -1, 1]", "tail": 'capacity.tonnes = "size"'}, "is below 0"),
        ({"tail": "route_cost.dump = 1"}, "not in to"),
        ({"tail": 'outputs.a = { tonnes = "1", zn = "1" }'}, "'zn' is not known"),
        ({"tail": PILE + "opening = { tonnes = 5 }"}, "lacks cu"),
        ({"tail": "".join(f"[locations.l{n}]\n" for n in range(500))}, "over 500"),
    ],
)
def test_a_fault_is_named(parts, words):
    with pytest.raises(ModelError) as caught:
        parse_model(model_text(**parts))
    assert words in str(caught.value)


def test_all_faults_are_reported_together():
    with pytest.raises(ModelError, match="has 3 errors"):
        parse_model(model_text(top='discount = "high"', when="1 +", tail='to = ["dumb"]'))


def test_the_calendar_holds_a_periods_start_and_not_its_end():
    model = parse_model(model_text(top="calendar = { start = 2027-01-01T06:00:00-03:00, days = 1 }"))
    moments = ["01T08:59", "01T09:00", "02T09:00", "04T09:00"]
    found = [model.period_at(datetime.fromisoformat(f"2027-01-{one}Z")) for one in moments]
    assert found == [None, 1, 2, None]


def test_a_lag_past_the_end_strands_a_plants_feed_but_not_a_stockpiles():
    model = parse_model(
        model_text(tail='to = ["dump"]\nlag = 1\n' + PILE + "lag = 2\nopening = { tonnes = 1, cu = 1 }")
    )
    with pytest.raises(ModelError, match=r"locations\.mill\.to: what is here in period 3"):
        check_dead_ends(model, {"pit": 2})
    assert check_dead_ends(parse_model(model_text(tail='to = ["dump"]\nlag = 1')), {"pit": 2}) == {
        "mill",
        "dump",
    }


FULL = model_text(
    'schedule = [{ file = "s", header = ["a"] }]\nfill.cu = 0\nmissing = [1]\ncolumns.cu = "a"\nkeep = "1"',
    top='amounts = ["hours"]\nparameters.cap = [1, 2, 3]',
    tail='open = { every = 1 }\nproperties.r = "cu"\ntargets.r = { max = "cap", penalty = { over = 1 } }\n'
    'capacity = { tonnes = "cap", hours = 2 }\nlife_capacity.tonnes = 9\n'
    'outputs.o = { tonnes = "r", to = ["dump"], route_cost = { dump = 1 } }\n' + PILE + "opening.tonnes = 0\n"
    '[supplies.flux]\nvalues = { cu = 1, hours = 2 }\nprice = "cap"\nto = ["mill"]\nlag = 1\nmax = "cap"\n'
    '[site]\nproperties.all = "mill.r + flux.tonnes"\nvalue = "all"\ntargets.all = { max = "cap", penalty = 1 }\n'
    '[calendar]\nlabels = ["a", "b", "c"]',
)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {inline(one)}' for key, one in value.items()) + "}"
    return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)


@seeded(400)
@given(
    st.integers(0, 10_000),
    st.sampled_from(
        [0, -1, 2**63, 1.5, True, "", "x", "cu +", [], [1], ["x"], [[]], [{}], {}, {"x": 1}, {"x": {}}]
    ),
)
def test_any_value_anywhere_gives_a_model_or_our_own_error(index, value):
    document = tomllib.loads(FULL)
    every = list(places(document))
    holder, key = every[index % len(every)]
    holder[key] = value
    try:
        model = parse_model("\n".join(f"{key} = {inline(one)}" for key, one in document.items()))
    except ModelError as error:
        assert str(error).startswith("model.toml")
    else:
        assert sorted(model.upstream_first()) == sorted(model.locations)
        assert np.isfinite(lower(model).constants).all()
