"""Random histories from a sloppy dispatch system: late, repeated, corrected, superseded, and cut by crashes."""

import random
from collections import Counter
from contextlib import ExitStack

import pytest

from policy_service.inventory import book, timeline
from policy_service.ledger.export import export_ledger
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service import plain_book
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import refusal_of
from tests.slow_cases import slow_after

POLICY = paper_policy(start=None)
PLACES = ["dump", "pile", "mill"]


class Dispatch:
    def __init__(self, service, seed):
        self.service, self.random = service, random.Random(seed)
        self.minutes = self.random.sample(range(1_000), 200)  # in no order, so that most things come late
        self.names = [f"load-{number}" for number in range(60)]
        self.unasked = self.random.sample(self.names, len(self.names))
        self.answers, self.refused, self.tips, self.reports, self.sent = [], {}, [], {}, []

    def send(self, request):
        self.sent.append(request)
        return self.service(request)

    def ask(self):
        choose, name = self.random.choice, self.unasked.pop()
        others = [one for one in self.names if one != name]
        own = {
            "id": name,
            "minute": self.minutes.pop(),
            "period": choose([1, 1, 2]),
            "cu": choose([0.5, 1, 1.1, 2]),
            "tonnes": choose([92, 80.5, None]),
            "supersedes": choose([None, choose(others)]),
        }
        question = ore(
            request_id=name,
            period=own["period"],
            values={"cu": own["cu"], "au": 1, "tonnes": 540},
            load_tonnes=own["tonnes"],
            supersedes=own["supersedes"],
            time=minute(own["minute"]),
        )
        if self.random.random() < 0.15:
            question.closed.extend(PLACES)
            refusal_of(self.service, question)
            self.refused[name] = own["supersedes"]
        else:
            self.answers.append(own | {"told": self.send(question).destination})

    def tip(self):
        if self.answers:
            choose = self.random.choice
            self.tips.append(
                tip := (self.minutes.pop(), choose(self.answers)["id"], choose(PLACES), choose([90, None]))
            )
            self.send(
                pb.ReportTipRequest(
                    request_id=tip[1], destination=tip[2], load_tonnes=tip[3], time=minute(tip[0])
                )
            )

    def _report(self, kind, own, **fields):
        name, same_kind = (
            f"report-{len(self.sent)}",
            [key for key, one in self.reports.items() if one.keys() - {"minute"} == own.keys()],
        )
        own["minute"] = self.minutes.pop()
        if same_kind and self.random.random() < 0.3:
            fields["supersedes"] = self.random.choice(same_kind)
            old = self.reports.pop(fields["supersedes"])
            own["minute"] = self.random.choice([own["minute"], old["minute"]])
            if "period" in own:
                own["period"] = own["period"] or old["period"]
        self.reports[name] = own
        assert self.send(kind(request_id=name, time=minute(own["minute"]), **fields)).recorded

    def move(self):
        tonnes = self.random.choice([30, 100.25, 400])
        self._report(
            pb.ReportMoveRequest, {"moved": tonnes}, source="pile", destination="mill", tonnes=tonnes
        )

    def survey(self):
        stocks = {
            name: (self.random.choice([0, 700]), 1.5) for name in self.random.sample(["pile", "dump"], 1)
        }
        values = {
            name: {"tonnes": tonnes, "cu": cu, "au": 1, "margin": 0} for name, (tonnes, cu) in stocks.items()
        }
        period = self.random.choice([None, None, 1, 2])
        listed = [pb.Stock(location=name, values=own) for name, own in values.items()]
        self._report(
            pb.ReportSurveyRequest, {"period": period, "stocks": stocks}, period=period, stocks=listed
        )

    def repeat(self):
        if self.sent:
            self.service(self.random.choice(self.sent))

    def trucks(self):
        return list(plain_book.trucks(self.answers, self.refused, self.tips))

    def check(self):
        period, held = plain_book.balance(self.trucks(), self.reports.values())
        assert self.service.inventory().period == period
        for name, values in self.service.stocks().items():
            assert [values["tonnes"], values["tonnes"] * values["Cu"]] == pytest.approx(
                held[name], abs=1e-6
            ), name


class Pair:
    """Two replicas on one database. Each call goes to either."""

    def __init__(self, replicas, seed):
        self._replicas, self._random = replicas, random.Random(seed)

    def __call__(self, request):
        return self._random.choice(self._replicas)(request)

    def __getattr__(self, name):
        return getattr(self._random.choice(self._replicas), name)

    def metric(self, name):
        return sum(one.metric(name) for one in self._replicas)


@pytest.mark.parametrize(
    ("ledger", "replicas", "seed"),
    slow_after(10, [("sqlite", 1, seed) for seed in range(20)])
    + slow_after(2, [("postgres", 2, seed) for seed in range(20, 28)]),
    indirect=["ledger"],
)
def test_the_inventory_the_export_and_the_metrics_agree_with_a_plain_reference(
    ledger, replicas, seed, monkeypatch
):
    for module, name in (
        (timeline, "SPANS_IN_MEMORY"),
        (timeline, "LOADS_IN_A_SPAN"),
        (book, "ROWS_AT_A_TIME"),
    ):
        monkeypatch.setattr(module, name, 3)
    crashes = seed % 2
    with ExitStack() as stack:
        service = Pair([stack.enter_context(in_process(POLICY, ledger)) for _ in range(replicas)], seed)
        dispatch = Dispatch(service, seed)
        acts = (
            [dispatch.ask] * 45
            + [dispatch.tip] * 30
            + [dispatch.move, dispatch.repeat, lambda: service.tidy()] * 10
        )
        acts += [dispatch.survey, dispatch.check] * 5 + [lambda: service.restart()] * 4 * crashes
        for act in dispatch.random.sample(acts, len(acts)):
            act()
        dispatch.check()
        trucks = dispatch.trucks()
        if not crashes:
            mistipped = service.metric("oreroute_mistipped_loads_total") - service.metric(
                "oreroute_retracted_mistips_total"
            )
            assert mistipped == sum(one["tipped"] not in (None, one["told"]) for one in trucks)
        before = service.inventory()
        service.restart()
        assert service.inventory() == before

    expected = Counter()
    for truck in trucks:
        for side, tonnes in (("told", "told_tonnes"), ("tipped", "tonnes")):
            if truck[side]:
                expected.update({(truck["period"], truck[side], f"{side}_loads"): 1})
                expected.update({(truck["period"], truck[side], f"{side}_tonnes"): truck[tonnes]})
    found, noon = Counter(), minute(500).timestamp()
    for shift in (export_ledger(ledger, until=noon), export_ledger(ledger, since=noon)):
        for row in shift.summary().to_dicts():
            counts = (name for name in row if name.endswith(("_loads", "_tonnes")))
            found.update({(row["period"], row["destination"], name): row[name] for name in counts})
    assert +found == expected
