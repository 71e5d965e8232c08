import contextlib
import http.client
import json
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import msgpack
import numpy as np
import pytest

from streamspec.spectrum.result import has_csd
from streamspec.transport import wire
from streamspec.transport.notices import Heartbeat
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.alarm_log import AlarmLog
from streamspec_services.dashboard.kept import Kept
from streamspec_services.dashboard.past import Past
from streamspec_services.dashboard.recent import Recent
from tests.services.dashboard.fake_site import TOKEN, FakeSite
from tests.services.support import EPOCH, event, eventually, peak, published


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


MUTE = {"stream": "a", "alarm": "loud", "action": "mute", "seconds": 60}


def act(served, body=None, **headers):
    usual = {"Content_Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
    return get(served, "/internal/act", "POST", body or json.dumps(MUTE), **usual | headers)


def test_acting_obeys_the_token_and_the_origin(serve):
    served = serve(Access(token=TOKEN), site=(site := FakeSite()))
    assert act(served, Authorization="").status == 401
    assert act(served, Host="elsewhere.test").status == 403
    assert act(served, Origin="http://elsewhere.test").status == 403
    for place in ("cross-site", "same-site"):
        assert act(served, Sec_Fetch_Site=place).status == 403
    for kind in ("text/plain", "application/x-www-form-urlencoded", "multipart/form-data"):
        assert act(served, Content_Type=kind).status == 400
    assert get(served, "/internal/act", Authorization=f"Bearer {TOKEN}").status == 405
    assert site.done == []
    assert act(served, Origin=served.url[:-1], Sec_Fetch_Site="same-origin").status == 200
    assert site.done == [("a", "loud", "mute", 60)]


def test_an_action_that_cannot_be_done_gets_a_sentence(serve):
    served = serve(site=(site := FakeSite()))
    changes = {"stream": 1}, {"alarm": None}, {"action": "x"}, {"seconds": "9"}, {"seconds": True}
    for body in ("{", "[]", "[" * 5000, b"\xff", *(json.dumps(MUTE | c) for c in changes)):
        assert (reply := act(served, body)).status == 400
        assert reply.body.startswith(b"The request")
    assert site.done == []
    site.refusal = "There is no stream \ud800."
    assert act(served).body == b"There is no stream ?.\n"
    assert b"runs apart from the daemon" in act(serve()).body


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
        "alarms?",
        "limits?name=b",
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


def test_the_kept_coherency_is_that_of_each_pair():
    spectrum = published(0, np.tile([1e-30, 4e-30, 9e-30], (100, 1)))
    spectrum.csd[:, 1, 2] = 3e-30j
    kept = Kept.of(spectrum)
    pairs = [kept.pair(i, j)[0] for i, j in ((1, 2), (2, 1), (0, 2), (1, 1))]
    assert pairs == pytest.approx([0.5j, -0.5j, 0, 1])


def test_where_the_clock_covers_times_twice_the_later_spectra_are_shown():
    recent = Recent("a")
    for seq, moment in enumerate([0, 1, 2, 3, 4, 5, 1.5, 2.5, 3.5]):
        recent.add(Kept.of(published(seq, time=moment)), seq, 10**6)
    recent.log.add(replace(event(0), time=5.0), 5)
    recent.log.add(replace(event(1, "clear"), time=2.5), 7)
    past = Past("a", recent.view(9), None)
    assert [each.event for each in past.events((0, 9))] == ["raise", "clear"]
    assert [spectrum.seq for spectrum in past.sample((0, 9), 0.1)] == [0, 1, 6, 7, 8, 4, 5]
    assert [past.latest().time, past.at(3.2).time, past.at(9).time] == [3.5, 2.5, 5]
    assert (past.extent(), past.steps()) == ((0, 5), [(5, 1.5)])


def test_the_log_goes_by_arrival_but_sorts_a_daemons_greeting():
    log, stepped = AlarmLog(4), replace(event(7), time=0.0)
    for entry, now in [(event(6), 0), (event(2, stream="b"), 0), (event(6), 0), (stepped, 0)]:
        log.add(entry, now)
    assert [entry.seq for entry in log.entries()] == [2, 6, 7]
    for seq in (3, 4):
        log.add(event(seq, stream="b"), 60)
    assert [entry.seq for entry in log.entries()] == [6, 7, 3, 4]
