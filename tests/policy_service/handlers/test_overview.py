"""GetOverview's figures, worked out on paper."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from policy_service.handlers import overview as overviews
from policy_service.handlers.call import Call
from policy_service.handlers.chain_overview import describe_chain
from policy_service.handlers.material_overview import describe_materials
from policy_service.steering.controller import LivePlan
from policy_service.v1 import policy_pb2 as pb
from supply_chain.chain.routes import routes_of
from supply_chain.model.loading import parse_model
from supply_chain.planning.steering import Replan
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import MODEL, ore, paper_policy

LIMITED = (
    MODEL.format(calendar='calendar.labels = ["Jan", "Feb", "Mar"]')
    .replace("[locations.dump]", "[locations.dump]\nlife_capacity.tonnes = 9000")
    .replace("stockpile = true", "stockpile = true\ncapacity = { tonnes = 4000, sent = 500 }")
    + """
    targets.cu = { min = 1, max = 3, penalty = 1 }
    [supplies.matte]
    values = { cu = 10, au = 0, margin = 0 }
    price = 1
    max = 300
    to = ["mill"]
    [site]
    properties = { strip = "dump.tonnes / mill.tonnes", trucked = "matte.tonnes + pile.sent" }
    targets = { strip = { max = 2, penalty = 1 }, trucked = { max = 700, penalty = 1 } }
    """
)


@pytest.fixture
def mine(tmp_path):
    """The dump has 1,000 t, the pile has 600 left of 1,000, and the mill has 1,500 t at 2.267% copper."""
    paper, model = paper_policy(None), parse_model(LIMITED)
    forecast = replace(paper.forecast, shares=np.full((len(list(routes_of(model))), model.periods), 0.5))
    with in_process(replace(paper, model=model, forecast=forecast), tmp_path) as service:
        service.batch([ore(0.5), ore(1), ore(2, block_id="last")])
        service(pb.ReportMoveRequest(source="pile", destination="mill", tonnes=400))
        service(pb.ReportMoveRequest(source="matte", destination="mill", tonnes=100))
        yield service


def gauges(overview, field):
    """By location, kind and name, for those that have the field."""
    owners = [(one.name, one.gauges) for one in overview.locations] + [("site", overview.site_gauges)]
    return {
        f"{owner} {pb.GaugeKind.Name(one.kind)[11:].lower()} {one.name}": round(getattr(one, field), 3)
        for owner, own in owners
        for one in own
        if one.HasField(field)
    }


def test_each_limit_has_its_figure_so_far(mine):
    overview = mine(pb.GetOverviewRequest())
    assert (overview.period, overview.period_label, overview.steering) == (1, "Jan", False)
    assert [one.values["tonnes"] for one in overview.locations] == [1000, 600, 1500]
    assert (overview.supplies[0].bought_tonnes, overview.supplies[0].max_tonnes) == (100, 300)
    assert overview.decisions[0].request.block_id == "last"
    assert gauges(overview, "so_far") == {
        "dump life_capacity tonnes": 1000,
        "pile capacity tonnes": 1000,  # reclaim frees its room only in the next period
        "pile capacity sent": 400,
        "mill target tonnes": 1500,
        "mill target cu": 2.267,
        "site target strip": 0.667,
        "site target trucked": 500,
    }
    assert gauges(overview, "at_least") == {"mill target cu": 1}
    assert gauges(overview, "at_most")["mill target cu"] == 3
    assert gauges(overview, "heading") == {}


def test_a_heading_counts_what_was_reclaimed_and_leaves_out_what_the_plan_does_not_say(mine):
    heading = np.array([[3000.0, 1500, 0, 0], [900, 900, 0, 0], [2000, 5000, 0, 0]])
    overview = describe_chain(mine.service.decider.policy.model, 1, mine.books.stored.latest, heading)
    assert gauges(overview, "heading") == {
        "dump life_capacity tonnes": 3000,
        "pile capacity tonnes": 1300,
        "mill target tonnes": 2000,
        "mill target cu": 2.5,
        "site target strip": 1.5,
    }


def test_a_new_period_keeps_only_stock_and_life_and_an_empty_plant_has_no_grade(mine):
    mine(pb.ReportSurveyRequest(period=2))
    trace = np.array([[3000.0, 1500, 0, 0], [600, 600, 0, 0], [1e-4, 9e-4, 0, 0]])
    overview = describe_chain(mine.service.decider.policy.model, 2, mine.books.stored.latest, trace)
    so_far = gauges(overview, "so_far")
    assert (so_far["dump life_capacity tonnes"], so_far["pile capacity tonnes"]) == (1000, 600)
    assert "mill target cu" not in so_far | gauges(overview, "heading")
    mine(pb.ReportSurveyRequest(period=3))
    mill = mine(pb.GetOverviewRequest()).locations[2]
    assert mill.closed and not mill.gauges


def test_materials_follow_the_table_or_the_plan_and_say_what_changed():
    policy = paper_policy()

    def plan(*ores):  # the locations are dump, pile and mill
        return LivePlan(policy, 1, Replan(np.array([[0, 2, *ores, 0]]).T, *[None] * 6), None, None)

    def shares(*arguments):
        material = list(describe_materials(policy, *arguments))[2]
        return [round(9 * one.share, 6) for one in material.portions]  # ninths to mill, pile and dump

    assert shares(1, None, None) == [3, 3, 3]
    assert shares(3, None, None) == [0, 6, 3]
    assert shares(None, None, None) == [2, 4, 3]
    assert shares(1, plan(0, 2, 2), None) == [6, 0, 3]
    materials = describe_materials(policy, 1, plan(2, 2, 2), plan(1, 1, 2))
    (change,) = [one for material in materials for one in material.reroutings]
    assert (change.previous_destination, change.destination, change.clusters) == ("pile", "mill", [0, 1])
    assert (change.share, change.typical["cu"]) == pytest.approx((2 / 3, 0.75))


def test_callers_share_one_answer_until_it_is_old_or_the_policy_changes(mine, monkeypatch):
    async def ten_of_which_one_hangs_up():
        calls = [mine.service.get_overview(pb.GetOverviewRequest(), Call()) for _ in range(10)]
        first, *others = map(asyncio.create_task, calls)
        await asyncio.sleep(0)
        first.cancel()
        return await asyncio.gather(*others)

    monkeypatch.setattr(overviews, "SHARED_SECONDS", 1e6)
    (shared,) = set(mine.loop.run_until_complete(ten_of_which_one_hangs_up()))
    mine(ore())
    assert mine(pb.GetOverviewRequest()) == pb.GetOverviewResponse.FromString(shared)
    monkeypatch.setattr(overviews, "SHARED_SECONDS", 0)
    mine.reload(policy := paper_policy(None, flipped=True))
    assert mine(pb.GetOverviewRequest()).policy_version == policy.version
    mine(ore())
    assert len(mine(pb.GetOverviewRequest()).decisions) == 5


def test_a_hung_disk_is_told_beside_the_last_figures(mine):
    mine.books.ledger.stalled = True
    overview = mine(pb.GetOverviewRequest())
    mine.books.ledger.stalled = False
    assert overview.ledger_health == pb.LEDGER_HEALTH_FAILING
    assert "The ledger is failing" in overview.warnings[0]
    assert overview.locations[1].values["tonnes"] == 600
