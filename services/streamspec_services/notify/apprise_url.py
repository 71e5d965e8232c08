"""E-mail, chat and the other services that Apprise knows, each named by a URL."""

import logging
from types import ModuleType
from typing import Any

from streamspec.base.extras import require
from streamspec_services.notify.message import Message
from streamspec_services.notify.settings import Target

_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


def check(address: str) -> None:
    _service(address)


def send(target: Target, message: Message) -> None:
    event, library = message.event, _library()
    kind = "success" if event.event == "clear" else _TYPES.get(event.severity, "warning")
    result = library.Apprise(_service(target.address)).notify(
        message.body(), message.title(), kind, body_format=library.NotifyFormat.TEXT
    )
    if not result:
        raise OSError(" ".join(entry.message for entry in result.logs()) or "Apprise failed")


def _service(address: str) -> Any:
    if (service := _library().Apprise.instantiate(address)) is None:
        raise ValueError(
            "Apprise does not know this URL, or a part of it is missing; one for e-mail looks like "
            "mailtos://USER:${PASSWORD}@example.org?to=duty@example.org"
        )
    return service


def _library() -> ModuleType:
    for name in ("apprise", "urllib3"):  # their own warnings may quote a URL
        logging.getLogger(name).propagate = False
    return require("apprise", "notify", "a notification by `url`")
