"""The model's methods, the least role that each needs, and the status codes of refusals."""

from dataclasses import dataclass, replace

from controller.dispatch.requests import MAX_ID_LENGTH, MAX_PRIORITY
from controller.hmi.accounts.roles import Role
from controller.hmi.opcua import model
from controller.hmi.opcua.kinds import COUNT, TEXT, TIME, Field, status_code
from controller.supervisor.control import Cause


@dataclass(frozen=True)
class Method:
    name: str
    role: Role
    description: str
    inputs: tuple[Field, ...] = ()
    outputs: tuple[Field, ...] = ()


class CallError(Exception):
    """A refused call: the name of its status code, and the reason."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status_code(status)


STATUS_OF = {
    Cause.BAD_ARGUMENT: "BadInvalidArgument",
    Cause.UNKNOWN: "BadNotFound",
    Cause.DUPLICATE: "BadEntryExists",
    Cause.RACK_FULL: "BadResourceUnavailable",
    Cause.QUEUE_FULL: "BadServerTooBusy",
    Cause.WRONG_STATE: "BadInvalidState",
    Cause.UNAVAILABLE: "BadOutOfService",
}

_REQUEST = (
    replace(model.LOAD, description=f"The load's id, of 1 to {MAX_ID_LENGTH} characters."),
    Field(
        "RequestId",
        TEXT,
        "Your id for the request; sent again, it returns the first. If empty, one is made.",
        optional=True,
    ),
    Field("Port", TEXT, "The port to use; empty for any.", optional=True),
    Field("Priority", COUNT, f"From 0 to {MAX_PRIORITY}; higher goes first.", optional=True),
    Field("PickupAt", TIME, "When the load is wanted; null for at once.", optional=True),
)
_ACCEPTED = (model.REQUEST_ID,)
_OFFSET = Field(
    "Offset",
    COUNT,
    f"0 takes a new list, which the session keeps; then go on in pages of {model.MAX_ROWS:,}.",
    optional=True,
)
_TOTAL = Field("Total", COUNT, "The length of the whole list.")

METHODS = {
    method.name: method
    for method in (
        Method(
            "Locate", Role.VIEWER, "Say where a load is.", (model.LOAD,), model.LOCATIONS.fields
        ),
        Method(
            "GetRequest",
            Role.VIEWER,
            "Describe an open request, or a finished one that the journal still keeps.",
            (model.REQUEST_ID,),
            model.REQUESTS.fields,
        ),
        Method(
            "GetInventory",
            Role.VIEWER,
            "List every load and its place.",
            (_OFFSET,),
            (Field("Rows", model.LOCATIONS, "One page."), _TOTAL),
        ),
        Method(
            "GetHistory",
            Role.VIEWER,
            "List who did what.",
            (Field("Limit", COUNT, "How many of the newest records."), _OFFSET),
            (Field("Rows", model.RECORDS, "One page, oldest first."), _TOTAL),
        ),
        Method("Store", Role.HOST, "Take a load in at a port.", _REQUEST, _ACCEPTED),
        Method("Retrieve", Role.HOST, "Give a load out at a port.", _REQUEST, _ACCEPTED),
        Method("Present", Role.HOST, "Show a load at a port, and keep it.", _REQUEST, _ACCEPTED),
        Method("Cancel", Role.HOST, "Withdraw an open request.", (model.REQUEST_ID,)),
        Method("Pause", Role.OPERATOR, "Let running moves finish, and start no more."),
        Method("Resume", Role.OPERATOR, "End a pause."),
        Method(
            "Reset",
            Role.OPERATOR,
            "Allow motion again after a safety stop, and retry whatever had been given up.",
        ),
        Method("AcknowledgeAlarm", Role.OPERATOR, "Mark an alarm as seen.", (model.ALARM_ID,)),
        Method(
            "ConfirmPosition",
            Role.MAINTAINER,
            "Agree with the PLC about where a carrier stands.",
            (model.CARRIER, Field("Place", TEXT, "A cell or lift; empty if it has left the rack.")),
        ),
        Method(
            "ConfirmLevel",
            Role.MAINTAINER,
            "Agree with the PLC about every carrier that it shows on a level.",
            (Field("Level", COUNT, "Counted from 1."),),
        ),
        Method("TakeOutOfService", Role.MAINTAINER, "Stop using equipment.", (model.EQUIPMENT,)),
        Method("ReturnToService", Role.MAINTAINER, "Use equipment again.", (model.EQUIPMENT,)),
    )
}
