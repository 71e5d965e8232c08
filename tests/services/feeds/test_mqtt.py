import json
import os

import numpy as np
import pytest

from streamspec_services.feeds import payloads
from streamspec_services.feeds.feed import FeedSettings
from tests.services.support import block


def test_json_across_a_restart_of_the_broker(broker, live, repeat):
    daemon = live(f"--input mqtt://127.0.0.1:{broker.port}/plant/pump --fs 1000 --memory 1")
    daemon.program.says("refused")
    for gaps, cycles in enumerate((0.123, 0.2)):
        server, client = broker()

        def send(number, client=client, cycles=cycles):
            x, y = block(number, cycles=cycles).T.tolist()
            client.publish("plant/pump", json.dumps({"ts": 5, "acc": {"x": x, "y": y}}))

        end = repeat(send)
        spectrum = daemon.hears(1000 * cycles, gaps)
        assert (spectrum.channels, spectrum.health.gaps) == (["acc.x", "acc.y"], gaps)
        end()
        server.process.terminate()
        server.finish()


def test_binary_with_a_topic_for_each_channel(broker, live, repeat):
    client = broker()[1]
    daemon = live(
        f"--input mqtt://ann@127.0.0.1:{broker.port} --topic m/x --topic m/y --fs 1000 --memory 1 "
        "--format f32 --skip-bytes 6",
        env={**os.environ, "STREAMSPEC_MQTT_PASSWORD": "a secret"},
    )

    def send(number):
        for name, values in zip("xy", block(number).T, strict=True):
            if (number % 50, name) != (49, "y"):
                client.publish(f"m/{name}", b"header" + values.astype("<f4").tobytes())

    repeat(send)
    spectrum = daemon.hears(123, gaps=1)
    assert spectrum.channels == ["m/x", "m/y"]
    assert spectrum.peaks[0].shape == pytest.approx(np.array([2, 1]) / np.sqrt(5), abs=0.02)


def test_a_wrong_password_is_named(broker, live):
    broker()
    environment = {**os.environ, "STREAMSPEC_MQTT_PASSWORD": "wrong"}
    daemon = live(f"--input mqtt://ann@127.0.0.1:{broker.port}/a --fs 1", env=environment)
    assert daemon.program.says("refused the connection: (.*);") == "Not authorized"


def parsed(payload, channels=None, **options):
    read = payloads.reader(FeedSettings("", **options), channels)
    return [read(payload.encode()) for _ in range(2)][1]


@pytest.mark.parametrize(
    ("payload", "options", "frames"),
    [
        ("1.5", {}, [[1.5]]),
        ("[1, 2]", {"channels": 1}, [[1], [2]]),
        ("[1, 2, 3, 4]", {"channels": 2}, [[1, 2], [3, 4]]),
        ("[[1, 2], [3, 4]]", {}, [[1, 2], [3, 4]]),
        ('{"timestamp": 9, "x": 1, "y": 2, "ok": true}', {}, [[1, 2]]),
        ('[{"t": 0, "x": 1}, {"t": 1, "x": 2}]', {"channels": 1}, [[1], [2]]),
        ('{"a": [1, 2], "b": [3, 4], "c": [5]}', {"fields": ["b", "a"]}, [[3, 1], [4, 2]]),
        ("1,2\n3,4", {"format": "text"}, [[1, 2], [3, 4]]),
        ("1,2", {"format": "text"}, [[1, 2]]),
        ("1 2 3", {"format": "text", "channels": 1}, [[1], [2], [3]]),
    ],
)
def test_payloads(payload, options, frames):
    assert parsed(payload, **options).samples.tolist() == frames


def test_a_status_before_the_data_does_not_choose_the_field():
    read = payloads.reader(FeedSettings(""), None)
    assert not read(b'{"status": "up", "rssi": -60}').samples.size
    assert read(json.dumps({"rssi": -60, "sample_data": [0] * 20})).about.names == ("sample_data",)


def test_a_field_may_count_the_frames():
    found = parsed('{"first": 300, "x": 1}', index_field="first")
    assert (found.index, found.samples.tolist()) == (300, [[1]])


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("{", "not JSON"),
        ("[" * 10**5, "not JSON"),
        ('{"accel": [1, 2, 3]}', "--channels 3 or --channels 1"),
        ('"on"', "not a number"),
        ("[[1], [2, 3]]", "not a number"),
        ('{"x": [1], "y": [2, 3]}', "differ in length"),
        ('{"state": "on"}', "no numbers"),
        ('[{"x": 1}, 2]', "no field 'x'"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_payload_is_named(payload, cause):
    with pytest.raises(ValueError, match=cause):
        parsed(payload)
