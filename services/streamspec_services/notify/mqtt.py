"""A JSON message on an MQTT topic, at QoS 1, through paho-mqtt."""

import time
from types import ModuleType
from typing import Any
from urllib.parse import unquote, urlsplit

from streamspec.base.extras import require
from streamspec_services.mqtt_waiting import is_readable, send_and_keep_alive
from streamspec_services.notify.message import Message
from streamspec_services.notify.settings import PATIENCE, Target


def check(address: str) -> None:
    _library()
    try:
        url = urlsplit(address, allow_fragments=False)
        is_good = url.scheme in ("mqtt", "mqtts") and url.hostname and url.port != 0
    except ValueError:
        is_good = False
    if not (is_good and (topic := unquote(url.path[1:]))) or set(topic) & set("#+"):
        raise ValueError("must name a broker and a topic, as in mqtt://127.0.0.1/plant/alarms")


def send(target: Target, message: Message) -> None:
    """It speaks version 5 if the broker does, since only that tells of a topic that is denied."""
    library = _library()
    try:
        _publish(library, library.MQTTv5, target, message)
    except _OldBroker:
        _publish(library, library.MQTTv311, target, message)


class _OldBroker(OSError):
    pass


def _publish(library: ModuleType, version: int, target: Target, message: Message) -> None:
    url, answers = urlsplit(target.address, allow_fragments=False), list[Any]()
    client = library.Client(library.CallbackAPIVersion.VERSION2, protocol=version)
    if url.username:
        client.username_pw_set(unquote(url.username), url.password and unquote(url.password))
    if url.scheme == "mqtts":
        client.tls_set()
    client.on_connect = client.on_publish = lambda *given: answers.append(given[3])

    def await_answer(what: str, if_closed: type[OSError]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not answers and time.monotonic() < deadline:
            failed = is_readable(client, 0.1) and client.loop_read()
            if (failed or not send_and_keep_alive(client)) and not answers:
                raise if_closed("the broker closed the connection")
        if not answers:
            raise TimeoutError("the broker does not answer")
        if (answer := answers.pop()).is_failure:
            kind = _OldBroker if answer == "Unsupported protocol version" else OSError
            raise kind(f"the broker refused the {what}: {answer}")

    client.connect(url.hostname, url.port or (8883 if url.scheme == "mqtts" else 1883))
    try:
        await_answer("connection", _OldBroker)
        client.publish(unquote(url.path[1:]), message.json(), qos=1)
        await_answer("message", OSError)
    finally:
        client.disconnect()


def _library() -> ModuleType:
    return require("paho.mqtt.client", "mqtt", "a notification by MQTT")
