"""Live through each scenario a period at a time, reclaiming with no knowledge of what is to come."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.program import Program
from supply_chain.chain.routes import Route
from supply_chain.inventory.survey import Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.site.content import UNIT, from_table, tonnes_of
from supply_chain.site.snapshot import PolicySnapshot, sender_key
from supply_chain.site.state import SiteState
from trainer.monitor import Progress
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem, Solution


class SimulatedSite:
    """Drives a site as dispatch does: it reports the loads, then each reclaim and purchase, and ends the period."""

    def __init__(self, program: Program, snapshot: PolicySnapshot, survey: Survey) -> None:
        self.state, model = SiteState.of(snapshot, survey), program.model
        # By source, upstream first, since a stockpile may give out what it has only just been sent.
        self._sources = {
            name: list[tuple[int, Route]]() for name in (*model.supplies, *snapshot.names.values())
        }
        for index, route in enumerate(program.routes):
            self._sources[route.source].append((index, route))
        plants = {one.plant for one in snapshot.senders}
        self._plants = [
            (index, sender_key(route.source, route.output), model.key_of[route.destination])
            for name in plants
            for index, route in self._sources.pop(name)
        ]

    def receive(self, mined: Floats) -> Survey:
        """Tip [location, quantity], and say how things then stand."""
        for location, content in from_table(self.state.snapshot.model, mined).items():
            self.state.tip(location, content)
        return self.state.survey()

    def close(self, planned: Floats) -> Floats:
        """Follow a plan's [route] shares. Gives those taken, which differ only where a plant would overfill a place."""
        state, model, shares = self.state, self.state.snapshot.model, planned.tolist()
        state.shares = {}
        for index, sender, destination in self._plants:
            state.shares[sender] = {**state.shares.get(sender, {}), destination: shares[index]}
        for name, routes in self._sources.items():
            if sending := [
                (shares[index], one) for index, one in routes if shares[index] > 0 and not one.keeps
            ]:
                source, send = model.key_of[name], state.buy if name in model.supplies else state.move
                left = tonnes = self._on_offer(name)
                for share, route in sending:
                    part = min(int(share * tonnes), left)
                    send(source, model.key_of[route.destination], part)
                    left -= part
        passed_on = state.close()
        for index, sender, destination in self._plants:
            shares[index] = passed_on[sender].get(destination, 0.0)
        return np.array(shares)

    def _on_offer(self, name: str) -> int:
        state, model = self.state, self.state.snapshot.model
        if name not in model.supplies:
            return max(tonnes_of(state.holding(model.key_of[name])), 0)
        most = round(float(model.on_offer(name)[state.period - 1]) * UNIT)
        return max(most - state.bought.get(model.key_of[name], 0), 0)


def roll(
    problem: Problem,
    choice: Ints,
    planner: ReclaimPlanner,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    chain = problem.chain(problem.split_of(choice))
    mined, snapshot = chain.arrivals - chain.surveyed, PolicySnapshot(problem.model)

    def scenario(lane: int) -> list[Floats]:
        site = SimulatedSite(problem.program, snapshot, problem.survey)
        return [live_period(site, planner, mined[:, :, ahead, lane]) for ahead in range(problem.periods)]

    for lane, shares in enumerate(on_threads(scenario, range(problem.lanes), threads)):
        chain.shares[..., lane] = np.transpose(shares)
        if progress:
            progress("Reclaiming", lane + 1, problem.lanes)
    return problem.solution(choice, chain.shares)


def live_period(site: SimulatedSite, planner: ReclaimPlanner, mined: Floats) -> Floats:
    """Take in one period's [location, quantity], and reclaim. Gives the [route] shares."""
    survey = site.receive(mined)
    return site.close(planner.decide(survey, delivered=survey.mined).shares[:, 0, 0])
