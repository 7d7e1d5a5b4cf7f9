"""The unary RPCs, from which both ports take their routes."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from google.protobuf.message import Message

from policy_service.handlers.call import Call
from policy_service.handlers.service import Service
from policy_service.v1 import policy_pb2 as pb


class Rpc(NamedTuple):
    name: str
    verb: str
    path: str
    request: type[Message]
    response: type[Message]
    answer: Callable[[Service, Any, Call], Awaitable[bytes]]
    is_shared: bool = False  # whether many callers get the same answer, whose JSON is then worth keeping


UNARY = (
    Rpc("Assign", "POST", "/v1/assign", pb.AssignRequest, pb.AssignResponse, Service.assign),
    Rpc(
        "AssignBatch",
        "POST",
        "/v1/assign-batch",
        pb.AssignBatchRequest,
        pb.AssignBatchResponse,
        Service.assign_batch,
    ),
    Rpc(
        "PlanReclaim",
        "POST",
        "/v1/plan-reclaim",
        pb.PlanReclaimRequest,
        pb.PlanReclaimResponse,
        Service.plan_reclaim,
    ),
    Rpc("ReportTip", "POST", "/v1/report-tip", pb.ReportTipRequest, pb.ReportTipResponse, Service.report_tip),
    Rpc("GetPolicy", "GET", "/v1/policy", pb.GetPolicyRequest, pb.GetPolicyResponse, Service.get_policy),
    Rpc(
        "ReportMove",
        "POST",
        "/v1/report-move",
        pb.ReportMoveRequest,
        pb.ReportMoveResponse,
        Service.report_move,
    ),
    Rpc(
        "ReportSurvey",
        "POST",
        "/v1/report-survey",
        pb.ReportSurveyRequest,
        pb.ReportSurveyResponse,
        Service.report_survey,
    ),
    Rpc(
        "GetInventory",
        "GET",
        "/v1/inventory",
        pb.GetInventoryRequest,
        pb.GetInventoryResponse,
        Service.get_inventory,
    ),
    Rpc(
        "ListDecisions",
        "GET",
        "/v1/decisions",
        pb.ListDecisionsRequest,
        pb.ListDecisionsResponse,
        Service.list_decisions,
    ),
    Rpc(
        "GetOverview",
        "GET",
        "/v1/overview",
        pb.GetOverviewRequest,
        pb.GetOverviewResponse,
        Service.get_overview,
        is_shared=True,
    ),
)
