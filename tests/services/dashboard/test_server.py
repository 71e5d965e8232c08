import contextlib
import http.client
import json
import socket
from urllib.parse import urlsplit

import msgpack
import numpy as np
import pytest

from streamspec.spectrum.result import has_csd
from streamspec.transport import wire
from streamspec.transport.notices import Heartbeat
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.kept import Kept
from streamspec_services.dashboard.recent import Recent
from tests.services.support import EPOCH, eventually, peak, published

TOKEN = "a secret of some length"


def get(served, path, method="GET", body=None, **headers):
    with contextlib.closing(
        http.client.HTTPConnection("127.0.0.1", urlsplit(served.url).port)
    ) as link:
        link.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        reply = link.getresponse()
        reply.body = reply.read()
    return reply


def latest(served):
    return json.loads(get(served, "/internal/status?name=a").body)["latest"] or {}


def test_host_and_origin(serve):
    served = serve()
    for path in ("/", "/internal/overview"):
        for host in ("localhost:9", "127.0.0.1", "[::1]:80"):
            assert get(served, path, Host=host, Origin=f"http://{host}").status == 200
        for host in ("elsewhere.test", "127.0.0.1.elsewhere.test", "a@127.0.0.1", "[", ""):
            assert get(served, path, Host=host).status == 403
        for origin in ("http://elsewhere.test", "null", "http://127.0.0.1:1"):
            assert get(served, path, Origin=origin).status == 403
    assert "default-src 'self'" in get(served, "/").headers["Content-Security-Policy"]
    assert get(served, "/../app.py").status == 404


def test_the_token(serve):
    served = serve(Access(token=TOKEN))
    for path in ("/", "/internal/overview", "/?token=wrong"):
        assert get(served, path, Authorization="Bearer é").status == 401
    assert get(served, "/internal/overview", Authorization=f"Bearer {TOKEN}").status == 200
    form = {"Content_Type": "application/x-www-form-urlencoded"}
    reply = get(served, "/", "POST", f"token={TOKEN}", **form)
    assert (reply.status, "HttpOnly" in (cookie := reply.headers["Set-Cookie"])) == (303, True)
    assert get(served, "/internal/overview", Cookie=cookie.partition(";")[0]).status == 200


def test_anywhere_but_loopback_needs_a_token(tmp_path, monkeypatch):
    monkeypatch.delenv("STREAMSPEC_TOKEN", raising=False)
    for host, names in (("0.0.0.0", []), ("127.0.0.1", ["proxy.test"])):
        with pytest.raises(ValueError, match="needs a token"):
            Access.of(host, names, None)
    (file := tmp_path / "token").write_text("short")
    with pytest.raises(ValueError, match="must be 16 to"):
        Access.of("0.0.0.0", [], file)
    file.write_text(TOKEN + "\r\n", "utf-8-sig")
    access = Access.of("0.0.0.0", ["Proxy.test"], file)
    hosts = "proxy.test:443", "192.0.2.1:80", "elsewhere.test"
    assert [access.is_token(TOKEN), *map(access.allows_host, hosts)] == [True, True, True, False]


def test_browsers_that_never_read_hold_nothing_up(serve):
    served, big = serve(), np.ones((2**16, 3))
    served.send(published(0, big), csd=False)
    eventually(lambda: latest(served))
    with contextlib.ExitStack() as stack:
        for _ in range(5):
            stalled = stack.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(served.url).port))
            )
            stalled.sendall(
                b"GET /internal/spectrum?name=a HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20
            )
        for seq in range(1, 30):
            served.send(published(seq, big), csd=False)
            eventually(lambda seq=seq: latest(served)["seq"] == seq)


def test_bad_messages_and_bad_questions(serve):
    served, good = serve(), msgpack.unpackb(wire.pack_spectrum(published(peaks=[peak(9)]))[1])
    for key in (*good, "alarms", "state"):
        for value in (None, -1, float("nan"), 2**64 - 1, "x", [], [1, 1], [{}], {}):
            for topic in (b"spectrum/b/", b"status/b/", b"alarm/b/"):
                changed = good | {"stream": "b", "state": "ok", "run": str(value), key: value}
                served.socket.send_multipart([topic, msgpack.packb(changed)])
    served.send(published(3))
    eventually(lambda: latest(served))
    for question in (
        "overview?",
        "status?name=b",
        "spectrum?name=b&i=99",
        f"past?name=b&end={EPOCH}",
    ):
        assert get(served, f"/internal/{question}").status == 200
    for query in ("span=0", "span=nan", "end=1e400", "channel=-1"):
        assert get(served, f"/internal/past?name=a&{query}").status == 400


def beat(state="ok", age=0.0, interval=1.0):
    return Heartbeat("a", state, "", age, interval, {}, [])


@pytest.mark.parametrize(
    ("heartbeat", "heard", "now", "link"),
    [
        (beat(), 3, 4, "live"),
        (beat(), 0, 4, "lost"),
        (beat(), 9, 9, "stale"),
        (beat(interval=60), 99, 99, "live"),
        (beat("silent"), 1, 1, "stale"),
        (beat(age=3600), 1, 1, "stale"),
        (None, 0, 4, "live"),
        (None, 0, 9, "stale"),
    ],
)
def test_freshness(heartbeat, heard, now, link):
    recent = Recent("a")
    recent.add(Kept.of(published()), 0.0, 1e6)
    recent.heard = heard
    if heartbeat:
        recent.beat(heartbeat, heard)
    assert recent.view(now).link == link


def test_memory_is_bounded():
    recent = Recent("a")
    for seq in range(500):
        recent.add(Kept.of(published(seq, np.ones((100, 8)), channels=[*"abcdefgh"])), seq, 10**6)
    kept = recent.view(0).kept
    pairs = [each.coherency.nbytes for each in kept if each.coherency is not None]
    assert sum(each.size for each in kept) + sum(pairs) <= 10**6
    assert (kept[-1].spectrum.seq, kept[-1].coherency.shape) == (499, (100, 28))
    assert 1 < len(pairs) < len(kept)
    assert not any(has_csd(each.spectrum) for each in kept)
