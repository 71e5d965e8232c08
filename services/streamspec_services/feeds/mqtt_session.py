"""One connection to an MQTT broker, which takes in messages as fast as they come."""

import os
import time
from collections.abc import Sequence
from types import ModuleType
from typing import Any
from urllib.parse import SplitResult, unquote

from streamspec_services.feeds.feed import POLL
from streamspec_services.feeds.mqtt_backlog import Backlog, Floods, Message, PacketIds
from streamspec_services.mqtt_waiting import is_readable, send_and_keep_alive

PASSWORD = "STREAMSPEC_MQTT_PASSWORD"
IN_FLIGHT = 2**16 - 1  # messages that the broker may send unacknowledged; MQTT 5 allows no more
_KEEPALIVE = 10  # seconds


class Session:
    """It speaks MQTT 5 if the broker does, since only that lets a client raise `IN_FLIGHT`."""

    def __init__(self, library: ModuleType, url: SplitResult, topics: Sequence[str]) -> None:
        self._library, self._url, self._topics = library, url, topics
        self.backlog, self._ids, self._floods = Backlog(), PacketIds(), Floods()
        self.failure = ""  # why no more will come
        self.has_qos_0 = False
        self._received = self._skipped = 0
        self._open(is_version_5=True)

    def receive(self, wait: float) -> None:
        """Waits so many seconds for a first message, and reads on for at most `POLL`."""
        if self.failure:
            return
        client = self._client
        failed, is_ready = False, is_readable(client, wait)
        deadline = time.monotonic() + POLL
        while is_ready and not failed and time.monotonic() < deadline:
            before = self._received
            failed = bool(client.loop_read()) or client.socket() is None
            is_ready = not failed and (self._received > before or is_readable(client, 0))
        if not is_ready:
            self._floods.pause()
        failed = failed or not send_and_keep_alive(client)
        if not (failed or self.failure or client.socket() is None):
            return
        if self._may_be_old:
            self.close()
            self._open(is_version_5=False)
        else:
            self.failure = self.failure or "the connection to the broker was lost"

    def close(self) -> None:
        self._client.disconnect()
        if socket := self._client.socket():  # the farewell could not be sent
            socket.close()

    def _open(self, is_version_5: bool) -> None:
        library, url, options = self._library, self._url, {}
        self._may_be_old, self.failure = is_version_5, ""
        version = library.MQTTv5 if is_version_5 else library.MQTTv311
        self._client = client = library.Client(
            library.CallbackAPIVersion.VERSION2, protocol=version
        )
        if url.username:
            client.username_pw_set(unquote(url.username), os.environ.get(PASSWORD))
        if url.scheme == "mqtts":
            client.tls_set()
        if is_version_5:
            options["properties"] = library.Properties(library.PacketTypes.CONNECT)
            options["properties"].ReceiveMaximum = IN_FLIGHT
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_message = self._arrived
        port = url.port or (8883 if url.scheme == "mqtts" else 1883)
        client.connect(url.hostname, port, _KEEPALIVE, **options)

    def _connected(self, client: Any, data: Any, flags: Any, reason: Any, more: Any) -> None:
        self._may_be_old = self._may_be_old and reason == "Unsupported protocol version"
        if reason.is_failure:
            self.failure = f"the broker refused the connection: {reason}"
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _subscribed(self, client: Any, data: Any, number: int, reasons: Any, more: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.failure = "the broker refused the subscription"

    def _arrived(self, client: Any, data: Any, message: Any) -> None:
        self._received += 1
        self._skipped += self._ids.skipped_before(message.mid) if message.qos else 0
        if not message.retain:  # a retained one is old
            self.has_qos_0 = self.has_qos_0 or not message.qos
            topic, payload = message.topic, message.payload
            flood = not message.qos and self._floods.ends_before(len(topic) + len(payload))
            self.backlog.put(Message(topic, payload, self._skipped, follows_flood=flood))
            self._skipped = 0
