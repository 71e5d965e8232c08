"""Against a webhook, an SMTP server and Mosquitto, each started here on loopback."""

import email.policy
import getpass
import json
import subprocess
from contextlib import closing
from dataclasses import asdict, replace
from urllib.parse import quote

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from paho.mqtt import client as mqtt

from streamspec_services import config
from streamspec_services.notify import courier, notifier
from streamspec_services.notify.message import Message
from streamspec_services.notify.notifier import Notifier
from streamspec_services.notify.sending import deliver
from tests.services.notify.hook import Hook
from tests.services.support import event, eventually, free_port, needs

STREAMS = "".join(
    f'[streams.{name}]\ninput = "tcp://127.0.0.1:1"\nfs = 1\nchannels = 1\n' for name in "ab"
)
pytestmark = pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # in Apprise
SECRET = "p@ss/w?rd#horse"


@pytest.fixture
def targets(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)

    def load(text):
        (tmp_path / "site.toml").write_text(f"{STREAMS}[notify.ops]\n{text}")
        return config.load(tmp_path / "site.toml").notify

    return load


@pytest.fixture
def running(tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "_FIRST_WAIT", 0.01)
    monkeypatch.setattr(courier, "_POLL", 0.01)
    monkeypatch.setattr(notifier, "_REVIEW", 0.01)
    return lambda targets, muted=(), seen=(): closing(
        Notifier(targets, tmp_path / "site", lambda _, a: a in muted, lambda _, a: a in seen)
    )


def told(hook, count):
    eventually(lambda: len(hook.messages) >= count)
    return [(message["alarm"], message["event"]) for message in hook.messages]


def test_a_webhook_gets_the_wire_message_with_its_secrets(targets, tmp_path):
    (tmp_path / "key").write_text("\ufeffkey-in-a-file\r\n")
    with Hook() as hook:
        address = hook.url.replace("//", "//ann:${SECRET}@")
        (target,) = targets(f'webhook = "{address}/ü"\nheaders.X-Key = "${{file:key}}"')
        assert deliver(target, Message(sent := replace(event(3), value=float("nan")))) == ""
    assert hook.messages == [{"v": 1, **asdict(sent), "value": None}]
    ((path, headers),) = hook.requests
    assert (path, headers["X-Key"]) == ("/hook/%C3%BC", "key-in-a-file")
    assert headers["Authorization"] == "Basic YW5uOnBAc3Mvdz9yZCNob3JzZQ=="


@pytest.mark.parametrize("status", [302, 404, 503])
def test_a_refusal_is_tried_again_counted_and_kept_across_a_restart(
    status, targets, running, caplog
):
    with Hook(status) as hook:
        ops = targets(f'webhook = "{hook.url}/a-horse-token"')
        with running(ops) as first:
            for offered in (event(0), event(1, "clear"), event(2)):
                first.take(offered)
            eventually(lambda: first.counts()["ops"]["failures"] > 1)
            assert f"ops: it answered {status}" in first.faults()[0]
            assert first.counts()["ops"]["pending"] == 3
        hook.status = 200
        with running(ops) as second:
            second.take(event(2))  # as its stream does on starting
            second.take(event(3, "clear"))
            assert [kind for _, kind in told(hook, 4)] == ["raise", "clear"] * 2
        assert (second.counts()["ops"]["delivered"], second.faults()) == (4, [])
    assert "cannot notify ops" in caplog.text
    assert "horse" not in caplog.text + repr(ops)


def test_a_target_that_hangs_holds_up_neither_the_caller_nor_another(targets, running):
    with Hook() as stuck, Hook() as well:
        stuck.gate.clear()
        both = targets(f'webhook = "{stuck.url}"\n[notify.well]\nwebhook = "{well.url}"')
        with running(both) as sender:
            sender.take(event(0))
            eventually(lambda: stuck.requests)
            sender.take(event(1, "clear"))
            assert (len(told(well, 2)), stuck.messages) == (2, [])
            for seq in range(2, 52):
                sender.take(event(seq, alarm=f"alarm {seq}"))
            stuck.gate.set()
    assert [len(message.get("alarms", ())) for message in stuck.messages] == [0, 51]
    assert sender.counts()["ops"]["summarised"] == 51


def test_a_target_chooses_by_severity_and_stream(targets, running):
    with Hook() as hook:
        choosy = targets(f'webhook = "{hook.url}"\nseverity = "critical"\nstreams = "b*"')
        with running(choosy) as sender:
            sender.take(event(0, alarm="mild", stream="b"))
            for stream in "ab":
                sender.take(replace(event(1, alarm=stream, stream=stream), severity="critical"))
    assert told(hook, 1) == [("b", "raise")]


def test_what_is_still_raised_is_told_when_its_mute_ends(targets, running):
    muted = {"brief", "lasting"}
    with Hook() as hook, running(targets(f'webhook = "{hook.url}"'), muted) as sender:
        for seq, (kind, alarm) in enumerate(
            [("raise", "brief"), ("clear", "brief"), ("raise", "lasting"), ("raise", "loud")]
        ):
            sender.take(event(seq, kind, alarm))
        assert told(hook, 1) == [("loud", "raise")]
        muted.clear()
        assert told(hook, 2) == [("loud", "raise"), ("lasting", "raise")]


def test_only_what_nobody_has_acknowledged_is_repeated(targets, running):
    with Hook() as hook:
        nagging = targets(f'webhook = "{hook.url}"\nrepeat = "0.05s"')
        with running(nagging, seen={"seen"}) as sender:
            sender.take(event(0, alarm="seen"))
            sender.take(event(1))
            assert told(hook, 4)[2:4] == [("loud", "reminder")] * 2


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
def test_e_mail_logs_in_and_keeps_a_name_as_text(targets, caplog, monkeypatch):
    letters, port = [], free_port()

    class Postbox:
        async def handle_DATA(self, server, session, envelope):
            letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)

    options = {"authenticator": check, "auth_require_tls": False, "server_hostname": "localhost"}
    url = f'url = "mailto://ann:${{SECRET}}@127.0.0.1:{port}?from=a@example.org&to=b@example.org"'
    (target,) = targets(url)
    message = Message(event(0, alarm="sensor: <b>x\r\nBcc: e dead", reason="<b>x</b> is dead."))
    assert deliver(target, message)  # nothing listens yet
    (server := Controller(Postbox(), "127.0.0.1", port, **options)).start()
    try:
        assert deliver(target, message) == ""
        monkeypatch.setenv("SECRET", "another-horse")
        fault = deliver(targets(url)[0], message)
    finally:
        server.stop()
    (letter,) = letters
    assert (letter["To"], letter["Bcc"]) == ("b@example.org", None)
    assert letter["Subject"].endswith("e dead is raised (warning)")
    assert "<b>x</b> is dead." in letter.get_body(["plain"]).get_content()
    assert all("<b>" not in p.get_content() for p in letter.walk() if "html" in p["Content-Type"])
    assert fault
    assert "horse" not in fault + caplog.text


def test_mqtt_delivers_and_tells_of_a_wrong_password_or_a_denied_topic(
    targets, start, tmp_path, request
):
    program, port = needs("mosquitto (Debian: mosquitto)", "mosquitto", "-h"), free_port()
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "ann", SECRET], check=True)
    (tmp_path / "acl").write_text("user ann\ntopic plant/#\n")
    (tmp_path / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n"
        f"password_file {tmp_path}/users\nacl_file {tmp_path}/acl\n"
    )
    start("-c", tmp_path / "conf", command=[program]).says("running")
    heard, client = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.username_pw_set("ann", SECRET)
    client.on_subscribe = client.on_message = lambda *given: heard.append(given[2])
    client.connect("127.0.0.1", port)
    client.subscribe("plant/alarms")
    eventually(lambda: client.loop(0.1) or heard)
    request.getfixturevalue("crowded")  # only now, since the listening client waits in `select`

    def send(password, topic):
        (tmp_path / "address").write_text(f"mqtt://ann:{password}@127.0.0.1:{port}/{topic}\n")
        return deliver(targets('mqtt_file = "address"')[0], Message(event(7)))

    assert "refused the connection" in send("wrong", "plant/alarms")
    assert "refused the message: Not authorized" in send(quote(SECRET, ""), "office")
    assert send(quote(SECRET, ""), "plant/alarms") == ""
    eventually(lambda: client.loop(0.1) or heard[1:])
    client.disconnect()
    assert (heard[1].topic, json.loads(heard[1].payload)["seq"]) == ("plant/alarms", 7)


def test_the_command_sends_a_test_and_says_who_did_not_get_it(targets, start, tmp_path):
    with Hook() as hook:
        closed = f"http://127.0.0.1:{free_port()}/horse"
        chat = f'[notify.chat]\nurl = "{closed.replace("http", "json")}"'
        targets(f'webhook = "{hook.url}"\n[notify.gone]\nwebhook = "{closed}"\n{chat}')
        both, one = (start("notify", tmp_path / "site.toml", *to) for to in ([], ["--to=ops"]))
        assert (both.finish(), one.finish()) == (1, 0)
    assert [message["event"] for message in hook.messages] == ["test"] * 2
    assert "ops: sent" in both.out
    assert "gone: FAILED" in both.out
    assert "chat: FAILED" in both.out
    assert "Connection refused" in both.out
    assert "horse" not in both.out + both.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "just one of"),
        ('webhook = "http://127.0.0.1/horse"\nurl = "json://127.0.0.1/horse"', "just one of"),
        ('webhook = "ftp://127.0.0.1/horse"', "must be an address"),
        ('webhook = "http://127.0.0.1:horse/"', "must be an address"),
        ('webhook = "http://127.0.0.1/horse/${UNSET_HERE}"', "UNSET_HERE must be set"),
        ("webhook = http://127.0.0.1/horse", "not TOML"),
        ('web_hook = "http://127.0.0.1/horse"', "did you mean webhook"),
        ('webhook_file = "absent"', "cannot read .*absent"),
        ('webhook = "http://127.0.0.1"\nheaders = {"a b" = "horse"}', "must be a table"),
        ('webhook = "http://127.0.0.1"\npassword = "horse"', "a secret goes in"),
        ('webhook = "http://127.0.0.1"\nstreams = ["c"]', "no stream matches 'c'"),
        ('webhook = "http://127.0.0.1"\nrepeat = 60', "a time with its unit"),
        ('mqtt = "mqtt://ann:horse@127.0.0.1"', "a broker and a topic"),
        ('url = "pigeon://horse"', "Apprise does not know"),
        ('[notify]\nwebhook = "http://127.0.0.1/horse"', "a heading of its own"),
    ],
)
def test_a_mistake_is_named_and_its_secret_is_not(text, message, targets):
    with pytest.raises(ValueError, match=message) as refusal:
        targets(text)
    assert "horse" not in str(refusal.value).partition("site.toml")[2]
