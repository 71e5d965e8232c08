"""The feed that an `--input` names."""

import importlib
import re
from dataclasses import fields

from streamspec_services.feeds.feed import Feed, FeedSettings

# The module, its class, and the options that it takes beside the rate and the channels.
_ZEROMQ = "zeromq", "ZeroMQ", "socket format"
_MQTT = "mqtt", "Mqtt", "format decimal topic fields index_field skip_bytes"
_OF_A_RECORDING = "speed loop format decimal time separator encoding layout select interval"
_FEEDS = {
    "tcp": _ZEROMQ,
    "ipc": _ZEROMQ,
    "-": ("stdin", "StandardInput", "format decimal"),
    "sound": ("sound", "SoundCard", ""),
    "serial": ("serial_port", "SerialPort", "format decimal baud"),
    "mqtt": _MQTT,
    "mqtts": _MQTT,
    "lsl": ("lsl", "Lsl", ""),
    "shake": ("shake", "Shake", ""),
    "file": ("recording", "RecordingFeed", _OF_A_RECORDING),
}
_ALWAYS = ("input", "fs", "channels", "allow_remote", "keys")


def open_feed(settings: FeedSettings) -> Feed:
    if (entry := _FEEDS.get(settings.input.partition(":")[0])) is None:
        raise ValueError(
            f"there is no input {describe(settings)!r}: an endpoint looks like "
            "tcp://127.0.0.1:5555, ipc://PATH, -, sound:, serial:/dev/ttyUSB0, "
            "mqtt://HOST/TOPIC, lsl:NAME, shake://127.0.0.1:8888 or file:PATH"
        )
    module, name, options = entry
    for field in fields(settings):
        given = getattr(settings, field.name)
        if given and given != field.default and field.name not in (*_ALWAYS, *options.split()):
            option = field.name.replace("_", "-")
            raise ValueError(f"--{option} does not apply to the input {describe(settings)}")
    feed: Feed = getattr(importlib.import_module(f"{__package__}.{module}"), name)(settings)
    return feed


def describe(settings: FeedSettings) -> str:
    """For a log."""
    return "standard input" if settings.input == "-" else without_password(settings.input)


def without_password(text: str) -> str:
    return re.sub(r"//[^/]*@", "//", text)
