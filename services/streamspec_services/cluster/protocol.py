"""What a stream's task and the `cluster` command say to each other, over ZeroMQ with CURVE.

The task sends its spectra and alarms as they are to be published, and a `Call` each second. A call
is answered only if the task must do something else, so a lost answer is simply given again.
"""

from dataclasses import dataclass
from pathlib import Path

import msgpack

from streamspec.transport.keys import ClientKeys
from streamspec.transport.notices import AlarmStatus
from streamspec_services.daemon.settings import Saving, StreamSettings
from streamspec_services.daemon.status import Readings, Report

CALL = b"call"
RUN = b"run"  # it comes with a pickled `Order`
STOP, REMOVE = b"stop", b"remove"  # the second is for good, and so clears its alarms


@dataclass(frozen=True)
class Ticket:
    """All that goes through Dask. Its keys are made for one run of the command."""

    endpoint: str
    keys: ClientKeys
    release: str
    log_format: str


@dataclass(frozen=True)
class Order:
    version: int  # from 1
    settings: StreamSettings
    saving: Saving | None
    lease: Path | None


@dataclass(frozen=True)
class Call:
    stream: str
    task: str
    worker: str
    version: int  # of the order that it follows, or 0 if it has had none
    report: Report

    def pack(self) -> list[bytes]:
        return [CALL, msgpack.packb(self, default=vars, unicode_errors="replace")]

    @classmethod
    def unpack(cls, payload: bytes) -> "Call":
        fields = msgpack.unpackb(payload)
        report = fields["report"]
        report["alarms"] = [AlarmStatus(**entry) for entry in report["alarms"]]
        report["readings"] = Readings(**report["readings"])
        return cls(**fields | {"report": Report(**report)})
