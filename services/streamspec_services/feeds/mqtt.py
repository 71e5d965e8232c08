"""MQTT, through paho-mqtt. With several topics, each holds some of the channels."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote, urlsplit

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples
from streamspec.transport import wire
from streamspec_services.feeds import payloads
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings, Loss
from streamspec_services.feeds.mqtt_backlog import Message
from streamspec_services.feeds.mqtt_session import PASSWORD, Session

log = logging.getLogger(__name__)

_TURN = 0.01  # seconds for which messages are decoded before the socket is emptied again


class Mqtt(Feed):
    def __init__(self, settings: FeedSettings) -> None:
        self._library = require("paho.mqtt.client", "mqtt", "an MQTT feed")
        self._url = url = urlsplit(settings.input, allow_fragments=False)
        self._topics = [*filter(None, [unquote(url.path[1:])]), *settings.topic]
        if not url.hostname or url.port == 0 or not self._topics or not all(self._topics):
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
        self._session: Session | None = None
        self._round: list[Samples] = []
        self._broken, self._frames = False, 1  # in the latest block
        self._is_counted, self._has_warned = bool(settings.index_field), False

    def connect(self) -> None:
        self._round, self._senders = [], {}
        self._session = Session(self._library, self._url, self._topics)

    def read(self) -> Iterator[Event]:
        session = self._session
        assert session is not None
        session.receive(0 if session.backlog else POLL)
        if session.has_qos_0 and not (self._is_counted or self._has_warned):
            self._has_warned = True
            log.warning(
                "%s comes at QoS 0, so a message that the broker drops cannot be counted; "
                "publish at QoS 1, or give --index-field",
                self._topics[0],
            )
        deadline = time.monotonic() + _TURN
        while session.backlog and time.monotonic() < deadline:
            yield from self._decode(session.backlog.take())
        if session.failure and not session.backlog:
            raise OSError(session.failure)

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
            self._session = None

    def _decode(self, message: Message) -> Iterator[Event]:
        for count, cause in (
            (
                message.dropped_by_broker,
                "the broker dropped {} messages, as when its queue is full",
            ),
            (message.dropped_here, "{} messages were dropped, since they come too fast to be read"),
        ):
            if count:
                self._round = []
                yield Loss(count * self._frames // len(self._topics), cause.format(count))
        if message.follows_flood and not self._is_counted:
            yield Loss(0, "the broker may have dropped some of a flood of messages at QoS 0")
        try:
            block = self._take(message)
        except ValueError as error:
            self._round, self._broken = [], True
            yield wire.WireError(f"on {message.topic[:100]!r}, {error}")
            return
        if block is not None:
            yield replace(block, broken=self._broken)
            self._broken, self._frames = False, len(block.samples) or self._frames

    def _take(self, message: Message) -> Samples | None:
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
