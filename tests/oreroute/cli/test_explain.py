import json
import re

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from tests.policy_service.in_process import in_process

# 100 blocks a period from 0.02 to 2 g/t. The mill has room for the richest 30, so its last block has about 1.41 g/t.
MINE = """
name = "explained"
periods = 2
discount = 0.1
grades.au = "g/t"
parameters.price = 50
calendar.labels = ["May", "June"]
mines.pit.blocks = "none"
mines.pit.materials = [{ name = "rock", to = ["mill", "leach", "dump"], features = ["au"], route_cost.leach = "km" }]
locations.dump = {}
locations.leach.value = "tonnes * (0.6 * price * au - 8)"
locations.mill = { value = "tonnes * (price * au - 20)", capacity.tonnes = 30_000 }
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    blocks = pl.DataFrame(
        {"period": np.repeat([1, 2], 100), "tonnes": 1e3, "km": 2.0, "au": np.tile(np.arange(1, 101) / 50, 2)}
    )
    settings = oreroute.Settings(particles=1, iterations=1, threads=1)
    path = tmp_path_factory.mktemp("explain") / "gold.policy"
    oreroute.save_policy(oreroute.train(parse_model(MINE), blocks, settings=settings).policy, path)
    return path


def explain(saved, *arguments):
    return CliRunner().invoke(app, ["explain", str(saved), *arguments])


def test_the_worth_is_the_blocks_own_and_the_reasons_name_the_limit_that_decides(saved):
    told = json.loads(explain(saved, "--period", "June", "AU=1.1", "km=3", "--json").stdout)
    assert (told["destination"], told["material"], told["period"]) == ("leach", "rock", 2)
    # Room in the mill is worth what its last block gains there: 50 x 1.41 - 20 - (30 x 1.41 - 10).
    assert told["worth"] == {"leach": pytest.approx(22), "mill": pytest.approx(35 - 18.2, abs=1), "dump": 0}
    leach, mill, dump, deciding, band = told["reasons"]
    assert (
        leach
        == "At leach it is worth 22.00 a tonne: +33.00 for its au, -8.00 for the tonne itself, -3.00 for the haul."
    )
    assert "for mill's capacity of 30,000 for tonnes" in mill
    assert dump == "At dump it is worth 0.00 a tonne."
    assert deciding.endswith("What decides is mill's capacity of 30,000 for tonnes.")
    cut_offs = re.search(r"when au is at least (\S+) and below (\S+)\.$", band).groups()
    assert list(map(float, cut_offs)) == pytest.approx([10 / 30, 1.41], abs=0.01)


def test_a_rich_block_goes_by_the_price(saved):
    assert (
        "What decides is what its au earns or costs by way of mill, at price = 50."
        in explain(saved, "--period", "1", "au=1.9").stdout
    )


def test_the_service_gives_the_same_worth_and_to_a_dry_run_the_same_reasons(saved, tmp_path):
    told = json.loads(explain(saved, "--period", "1", "au=0.7", "km=1", "--json").stdout)
    asked = {"period": 1, "values": {"au": 0.7, "km": 1, "tonnes": 1e3}}
    with in_process(oreroute.load_policy(saved), tmp_path) as service:
        real, dry = (service(pb.AssignRequest(**asked, dry_run=dry_run)) for dry_run in (False, True))
    assert dict(real.worth) == dict(dry.worth) == told["worth"]
    assert (list(real.reasons), list(dry.reasons)) == ([], told["reasons"])


def test_the_overview_gives_the_periods_cut_offs(saved, tmp_path):
    with in_process(oreroute.load_policy(saved), tmp_path) as service:
        service(pb.AssignRequest(period=1, values={"au": 0.7, "km": 1, "tonnes": 1e3}))
        (rock,) = service(pb.GetOverviewRequest()).materials
    assert (rock.measure, [band.destination for band in rock.bands]) == ("au", ["dump", "leach", "mill"])
    assert [band.at_least for band in rock.bands[1:]] == pytest.approx([10 / 30, 1.41], abs=0.01)
    assert (rock.bands[0].HasField("at_least"), rock.bands[-1].HasField("below")) == (False, False)


def test_a_steered_dry_run_tells_what_is_full_and_closed(saved, tmp_path):
    with in_process(oreroute.load_policy(saved), tmp_path, steer=True) as service:
        service.until_steering()
        answer = service(
            pb.AssignRequest(period=1, values={"au": 1.9, "tonnes": 4e4}, closed=["dump"], dry_run=True)
        )
    assert (answer.steered, answer.destination, answer.worth["leach"]) == (True, "leach", pytest.approx(47))
    assert answer.reasons[2:4] == ["Dispatch has closed dump.", "There is no room for it at mill."]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["au=1"], "--period is missing, and the model has no calendar"),
        (
            ["--period", "July", "au=1"],
            "There is no period July. Use 1 to 2, or one of the calendar's labels",
        ),
        (["--period", "1"], "au is missing. This block's rules or features read it: give it as NAME=VALUE"),
        (["--period", "1", "aau=1"], "Did you mean 'au'"),
        (["--period", "1", "au"], "is no NAME=VALUE"),
        (["--period", "1", "au=1,2"], "with a full stop for decimals"),
        (["--period", "1", "au=-1"], "Give a finite value from 0"),
        (["--period", "1", "--mine", "quarry", "au=1"], "--mine names 'quarry'"),
    ],
)
def test_a_slip_is_refused_with_its_cure(saved, arguments, words):
    error = explain(saved, *arguments).exception
    assert isinstance(error, oreroute.InputError)
    assert words in str(error)
