"""How a question is turned down, on either port and inside a batch."""

from grpc import StatusCode

from policy_service.v1.policy_pb2 import Error
from supply_chain.errors import OrerouteError

FIELD_TRAILER = "oreroute-field-bin"  # the gRPC trailer that names the field at fault, in UTF-8


class Refusal(OrerouteError):
    """A question that got no answer. Its message names the cause and the cure.

    Attributes:
        code: The gRPC status. docs/dispatch.md says what to do about each.
        field: The request's field at fault, or "".
    """

    def __init__(self, code: StatusCode, message: str, field: str = "") -> None:
        super().__init__(message)
        self.code, self.field = code, field

    def error(self, request_id: str = "") -> Error:
        """As the message that stands for one block's answer in a batch or a stream."""
        number, _ = self.code.value
        return Error(
            request_id=request_id, code=number, status=self.code.name, field=self.field, message=str(self)
        )


def invalid(field: str, fault: str) -> Refusal:
    return Refusal(StatusCode.INVALID_ARGUMENT, f"{field} {fault}", field)
