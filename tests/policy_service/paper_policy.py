"""A policy written out rather than trained, so that every answer can be worked out on paper.

Mine north's ore has clusters at cu 0.5, 1 and 2 (au 1). Best first, they go to:
lean: dump, pile, mill; middling: pile, mill, dump; rich: mill, pile, dump. The mill is shut in period 3.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.chain.program import lower
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.file import save_policy
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import MaterialPolicy, Policy, Provenance

MODEL = """
name = "paper"
periods = 3
{calendar}
[grades]
Cu = "%"
au = "g/t"
margin = "$/t"

[mines.north]
blocks = "north.csv"
materials = [
    {{ name = "barren", when = "rock in ['W', 10]", to = ["dump"] }},
    {{ name = "direct", when = "rock == 'D'", to = ["mill", "pile"], features = ["cu"] }},
    {{ name = "ore", when = "rock == 'O'", to = ["mill", "pile", "dump"], features = ["cu", "au"] }},
]
[mines.south]
blocks = "south.csv"
materials = [{{ name = "cover", to = ["dump"] }}]

[locations.dump]
[locations.pile]
stockpile = true
to = ["mill"]
[locations.mill]
open = [1, 2]
value = "tonnes * (cu * 60 - 10)"
targets.tonnes = {{ max = 1000, penalty = 500 }}
"""
RANGES = {"tonnes": (900.0, 1100.0), "cu": (0.3, 2.4), "au": (0.8, 1.2), "margin": (-20.0, 50.0)}
STARTED = datetime.now(UTC).replace(microsecond=0) - timedelta(days=45)  # so this is period 2


def paper_policy(start=STARTED, flipped=False, pile="", mill=""):
    """`flipped` reverses each ranking. `pile` and `mill` are more lines for their tables."""
    text = MODEL.format(calendar=f"calendar = {{ start = {start.isoformat()}, days = 30 }}" if start else "")
    model = parse_model(text.replace("stockpile = true", f"stockpile = true\n{pile}".strip()) + mill)

    def material(to, centroids, orders, ranges=RANGES):
        is_open = model.candidates(to)
        ranking = np.full((len(orders), 3, len(to)), -1, np.int16)
        for cluster, order in enumerate(orders):
            for period in range(3):
                taking = [index for index in order[:: -1 if flipped else 1] if is_open[index, period]]
                ranking[cluster, period, : len(taking)] = taking
        clusters = Clusters(np.ones(len(centroids[0])), np.array(centroids, float))
        blocks = np.full((len(orders), 3), 10.0)
        reach = np.full(len(orders), 0.3)
        return MaterialPolicy(clusters, ranking, blocks, blocks * 1000, clusters.centroids, reach, ranges)

    waste = material(["dump"], [[]], [[0]])
    direct = material(["mill", "pile"], [[1.0]], [[0, 1]], ranges={})
    ore = material(["mill", "pile", "dump"], [[0.5, 1], [1, 1], [2, 1]], [[2, 1, 0], [1, 0, 2], [0, 1, 2]])
    program, shape = lower(model), (len(model.locations), 4, 3)
    forecast = Forecast(
        np.zeros((*shape, 1)),
        np.zeros(shape),
        np.full((len(program.routes), 3), 0.5),
        ConstraintScales(
            np.full(len(program.limits), 0.1),
            np.full(len(program.limits), 100.0),
            np.full(len(program.limits), 1000.0),
        ),
    )
    provenance = Provenance(trained_at=STARTED, release="1.0.0", figures={"objective": 12.5})
    return Policy(model, {"north": (waste, direct, ore), "south": (waste,)}, forecast, provenance)


def write_paper_policy(folder, **how):
    save_policy(paper_policy(**how), path := folder / "paper.policy")
    return path


def ore(cu=2.0, **fields):
    usual = {
        "mine": "north",
        "period": 1,
        "values": {"cu": cu, "au": 1, "tonnes": 1000},
        "labels": {"rock": "O"},
    }
    return AssignRequest(**usual | fields)
