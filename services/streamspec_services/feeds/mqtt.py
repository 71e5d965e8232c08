"""MQTT, through paho-mqtt. With several topics, each holds some of the channels."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples
from streamspec.transport import wire
from streamspec_services.feeds import payloads
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

PASSWORD = "STREAMSPEC_MQTT_PASSWORD"
_KEEPALIVE = 10  # seconds


class Mqtt(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        self._library = require("paho.mqtt.client", "mqtt", "an MQTT feed")
        self._url = url = urlsplit(settings.input, allow_fragments=False)
        self._port = url.port or (8883 if url.scheme == "mqtts" else 1883)
        self._topics = [*filter(None, [unquote(url.path[1:])]), *settings.topic]
        if not url.hostname or not self._topics or not all(self._topics):
            raise ValueError("name the broker and a topic, as in mqtt://127.0.0.1/plant/pump")
        if url.password:
            raise ValueError(f"others can read a command line; put the password in {PASSWORD}")
        settings.need_rate("MQTT")
        each, over = divmod(settings.channels or 0, len(self._topics))
        if over:
            raise ValueError("--channels must be a multiple of the number of topics")
        channels = each or (1 if len(self._topics) > 1 else None)
        self._readers = [payloads.reader(settings, channels) for _ in self._topics]
        self._senders: dict[int, str] = {}
        self._client: Any = None
        self._messages: list[Any] = []
        self._round: list[Samples] = []
        self._refusal, self._broken = "", False

    def connect(self) -> None:
        library, url = self._library, self._url
        self._client = client = library.Client(library.CallbackAPIVersion.VERSION2)
        if url.username:
            client.username_pw_set(unquote(url.username), os.environ.get(PASSWORD))
        if url.scheme == "mqtts":
            client.tls_set()
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_message = lambda client, data, message: self._messages.append(message)
        self._refusal, self._round, self._senders = "", [], {}
        client.connect(url.hostname, self._port, _KEEPALIVE)

    def read(self) -> Iterator[Event]:
        failed = self._client.loop(POLL)
        while self._messages:
            message = self._messages.pop(0)
            try:
                block = None if message.retain else self._take(message)  # a retained one is old
            except ValueError as error:
                self._round, self._broken = [], True
                yield wire.WireError(f"on {message.topic[:100]!r}, {error}")
                continue
            if block is not None:
                yield replace(block, broken=self._broken)
                self._broken = False
        if failed or self._refusal:
            raise OSError(self._refusal or "the connection to the broker was lost")

    def close(self) -> None:
        if self._client is not None:
            self._client.disconnect()
            self._client = None

    def _connected(self, client: Any, data: Any, flags: Any, reason: Any, more: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection: {reason}"
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _subscribed(self, client: Any, data: Any, number: int, reasons: Any, more: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self._refusal = "the broker refused the subscription"

    def _take(self, message: Any) -> Samples | None:
        """Messages carry no common count, so a round of them must come in the topics' order."""
        matches = (self._library.topic_matches_sub(t, message.topic) for t in self._topics)
        place = next((k for k, match in enumerate(matches) if match), 0)
        if self._senders.setdefault(place, message.topic) != message.topic:
            raise ValueError("a wildcard matches a second topic; name each with --topic")
        if len(message.payload) > wire.MAX_SAMPLES_BYTES:
            raise ValueError(f"the message is over {wire.MAX_SAMPLES_BYTES >> 20} MiB")
        block = self._readers[place](message.payload)
        if len(self._topics) == 1:
            return block
        if place == 0 and self._round:
            self._round, self._broken = [], True
        if place != len(self._round):
            raise ValueError("it came out of turn; list the topics in the order they are sent")
        self._round.append(block)
        if len(self._round) < len(self._topics):
            return None
        parts, self._round = self._round, []
        if len({(len(part.samples), part.index) for part in parts}) > 1:
            raise ValueError("its frames are not those of the other topics")
        frames = np.hstack([part.samples for part in parts])
        return Samples(frames, block.index, about=About(names=tuple(self._topics)))
