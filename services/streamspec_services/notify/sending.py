"""One try at delivering one message, by whichever means its target has."""

import importlib
from typing import Protocol

from streamspec_services.notify.message import Message
from streamspec_services.notify.settings import Target

_MODULES = {"webhook": "webhook", "mqtt": "mqtt", "url": "apprise_url"}


class Means(Protocol):
    """A module. Neither function's errors may quote the address."""

    def check(self, address: str) -> None:
        """Raises `ValueError` if it could never work. It contacts nothing."""

    def send(self, target: Target, message: Message) -> None:
        """Returns only once the other end has taken it."""


def means(kind: str) -> Means:
    return importlib.import_module(f"{__package__}.{_MODULES[kind]}")


def deliver(target: Target, message: Message) -> str:
    """Why it failed, with no secret in it; or nothing, if it was delivered."""
    try:
        means(target.kind).send(target, message)
    except Exception as error:  # the libraries' errors have no common base class
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return target.redacted(str(cause))[:300]
    return ""
