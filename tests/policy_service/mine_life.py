"""Drive a whole mine life through a service, as dispatch would, and score it by the twin from what was done."""

from collections import defaultdict

import numpy as np

from policy_service.v1 import policy_pb2 as pb
from tests.twin import run_twin


class MineLife:
    """`call` takes any unary request. The stockpiles are followed here too, to check the service's against."""

    def __init__(self, model):
        self.model, self.haulage, self.table_answers = model, 0.0, 0
        self.arrivals = {
            name: np.zeros((len(model.quantities), model.periods, 1)) for name in model.locations
        }
        self.shares = defaultdict(lambda: np.zeros((model.periods, 1)))
        self.piles = {
            name: one.opening.get("tonnes", 0.0) for name, one in model.locations.items() if one.stockpile
        }

    def dig(self, call, period, rows, batch=1, by_id=False):
        """`rows` are dicts, each with its `mine`. With `by_id` the service looks their values up."""
        model = self.model
        for start in range(0, len(rows), batch):
            questions = [
                pb.AssignRequest(
                    mine=row["mine"],
                    block_id=str(row["block_id"]),
                    period=period,
                    values=None if by_id else {name: row[name] for name in model.quantities},
                )
                for row in rows[start : start + batch]
            ]
            for row, result in zip(
                rows[start:], call(pb.AssignBatchRequest(blocks=questions)).results, strict=False
            ):
                answer = result.assignment
                content = [
                    row[name] * (row["tonnes"] if name in model.grades else 1) for name in model.quantities
                ]
                self.arrivals[answer.destination][:, period - 1, 0] += content
                material = next(
                    one for one in model.mines[row["mine"]].materials if one.name == answer.material
                )
                cost = model.series(material.route_cost.get(answer.destination, 0)) * row["tonnes"]
                self.haulage += (cost * model.discounts())[period - 1]
                self.table_answers += not answer.steered
                if answer.destination in self.piles:
                    self.piles[answer.destination] += row["tonnes"]

    def close(self, call, period):
        """Reclaim as planned, and move on. Gives the most that a stockpile's balance is off, in tonnes."""
        for move in call(pb.PlanReclaimRequest(from_inventory=True)).moves:
            self.shares[move.source, move.output, move.destination][period - 1] = move.share
            if move.source in self.piles:
                self.piles[move.source] -= move.tonnes
                done = call(
                    pb.ReportMoveRequest(source=move.source, destination=move.destination, tonnes=move.tonnes)
                )
                assert done.recorded and not done.warnings, done
        stocks = {one.location: one.values["tonnes"] for one in call(pb.GetInventoryRequest()).stocks}
        if period < self.model.periods:
            call(pb.ReportSurveyRequest(period=period + 1))
        return max((abs(stocks[name] - tonnes) for name, tonnes in self.piles.items()), default=0.0)

    def score(self):
        """The objective, and how far each capacity was passed, if it was."""
        excess = {}
        npv, penalty = run_twin(self.model, self.arrivals, self.shares, excess)
        return float((npv - penalty)[0] - self.haulage), {
            key: over for key, over in excess.items() if over > 1e-4
        }


def over_grpc(client):
    """A `call` for MineLife."""
    methods = {
        pb.AssignBatchRequest: lambda batch: pb.AssignBatchResponse(
            results=client.assign_batch(batch.blocks)
        ),
        pb.PlanReclaimRequest: client.plan_reclaim,
        pb.ReportMoveRequest: client.report_move,
        pb.ReportSurveyRequest: client.report_survey,
        pb.GetInventoryRequest: lambda _: client.get_inventory(),
    }
    return lambda request: methods[type(request)](request)
