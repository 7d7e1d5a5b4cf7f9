"""A small gold mine whose mill has a capacity."""

from policy_service.v1 import policy_pb2 as pb
from tests.capacity_mines import GOLD

WITH_A_PILE = GOLD.replace('"leach", "dump"', '"leach", "pile", "dump"')
WITH_A_PILE += (
    'locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 2, capacity.sent = 600 }'
)


def rich(name="", **fields):
    """The mill takes 25 of these."""
    return pb.AssignRequest(**{"request_id": name, "period": 1, "values": {"tonnes": 100, "au": 5}} | fields)
