import asyncio
import threading

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.handlers.call import Call
from policy_service.handlers.service import Service
from policy_service.limits import MAX_PLANS, Limits
from policy_service.v1.policy_pb2 import AssignResponse, PlanReclaimRequest
from supply_chain.planning.reclaim import ReclaimPlanner
from tests.policy_service.paper_policy import ore, paper_policy


def test_a_slow_plan_holds_up_neither_assign_nor_its_caller(monkeypatch):
    begun, finish, deadlines = threading.Event(), threading.Event(), []

    def slow_plan(self, survey, *, unmined, delivered, deadline, closed):
        deadlines.append(deadline)
        begun.set()
        finish.wait(30)
        raise TimeoutError

    monkeypatch.setattr(ReclaimPlanner, "plan", slow_plan)

    async def shift():
        service = Service(Decider(paper_policy()), None, Limits(1, 1, 1, 1))
        plans = [
            asyncio.create_task(service.plan_reclaim(PlanReclaimRequest(), Call(1.0)))
            for _ in range(MAX_PLANS + 1)
        ]
        await asyncio.to_thread(begun.wait, 30)
        assert AssignResponse.FromString(await service.assign(ore(), Call())).destination == "mill"
        return [refusal.code for refusal in await asyncio.gather(*plans, return_exceptions=True)]

    try:
        codes = asyncio.run(shift())
    finally:
        finish.set()
    assert codes == [StatusCode.DEADLINE_EXCEEDED] * MAX_PLANS + [StatusCode.RESOURCE_EXHAUSTED]
    assert len(deadlines) == 1 and deadlines[0] is not None
