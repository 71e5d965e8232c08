"""Alarms and the site's faults on the page, in Chromium."""

import math
import re
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace

from playwright.sync_api import expect

from streamspec.transport.notices import Action, AlarmStatus
from streamspec_services.dashboard.access import Access
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.dashboard.fake_site import TOKEN, FakeSite
from tests.services.support import EPOCH, event, eventually, published


def alarm(name="loud", state="raised", **more):
    return AlarmStatus(name, "band_power", state, "It is so.", 2.0, 1.0, "g²", EPOCH, 1, **more)


@contextmanager
def repeating(send):
    """The test must leave the socket alone meanwhile."""
    stop = threading.Event()

    def repeat():
        while not stop.wait(0.1):
            send()

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_severity_orders_the_overview_and_only_what_is_judged_is_green(serve, visit):
    alarms = {
        "a-well": alarm(state="normal"),
        "b-learning": alarm(state="learning"),
        "b-unusable": alarm(state="unusable"),
        "b-waiting": alarm(state="waiting"),
        "c-info": alarm(severity="info"),
        "d-seen": alarm(acknowledged=True),
        "e-unseen": alarm(),
        "f-dead": alarm("sensor", severity="critical", channel="motor"),
    }
    served = serve()
    for name in alarms:
        served.send(published(stream=name))
    with repeating(lambda: [served.beat(name, status) for name, status in alarms.items()]):
        page = visit(served.url + "#/")
        order = ["f-dead", "e-unseen", "d-seen", "c-info", *list(alarms)[1:4], "a-well"]
        expect(page.locator(".card h2")).to_have_text(order)
        expect(page.locator(".card").first).to_contain_text(re.compile("Critical.*Channel motor"))
        expect(page.locator(".card:has(.good) h2")).to_have_text(["a-well"])
        expect(page.locator(".card .unjudged:visible")).to_have_count(3)
        page.get_by_role("link", name="b-learning").click()
        expect(page.locator("#alarms .pill")).to_have_text("Learning")
        expect(page.locator(".good:visible")).to_have_count(0)
        page.goto(served.url + "#/stream/a-well")
        expect(page.locator("#alarms .good")).to_have_text("Normal")
        expect(page.locator("#alarms button:visible")).to_have_count(0)  # there is no site
    expect(page.locator("#alarms")).to_contain_text("nothing comes from the daemon")
    expect(page.locator(".good:visible")).to_have_count(0)


def test_acknowledging_and_muting(serve, visit):
    site, now = FakeSite(), [alarm()]
    served = serve(Access(token=TOKEN), site=site)
    with repeating(lambda: served.beat("a", *now)):
        page = visit(served.url, 360, is_mobile=True, has_touch=True)
        page.get_by_label("token").fill(TOKEN)
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Acknowledge").tap()
        assert eventually(lambda: site.done) == [("a", "loud", "acknowledge", 0)]
        now[0] = alarm(acknowledged=True)
        page.tap("#to-alarms")
        expect(page.locator("#site-alarms")).to_contain_text("Acknowledged.")
        expect(page.locator("#site-alarms button:visible")).to_have_text(["Mute…"])
        page.get_by_role("button", name="Mute…").tap()
        page.select_option("#mute-for", label="8 hours")
        page.tap("#mute-confirm")
        assert eventually(lambda: site.done[1:]) == [("a", "loud", "mute", 8 * 3600)]
        now[0] = alarm(state="normal", muted_until=EPOCH + 60)
        expect(page.locator("#site-alarms")).to_contain_text("Muted until 2023-11-14 22:14:20.")
        site.refusal = "There is no <b>such</b> alarm."
        page.get_by_role("button", name="Unmute").tap()
        expect(page.locator("#site-alarms")).to_contain_text(site.refusal)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_log_has_every_stream_in_the_order_of_arrival(serve, visit, tmp_path):
    dead = replace(event(0, alarm="<i>dead", stream="b"), severity="critical", channel="motor")
    stored = [dead, event(1), Action("a", "loud", "mute", EPOCH + 2, EPOCH + 60)]
    stored.append(replace(event(2, "clear", reason="It is quiet."), time=EPOCH - 3600))
    with closing(open_to_write(tmp_path / "h.db")) as database:
        Writer(database).add([(entry, EPOCH + k) for k, entry in enumerate(stored)])
    served = serve(history=tmp_path / "h.db")
    served.tell(dead, Action("b", "<i>dead", "acknowledge", EPOCH + 9, math.nan))
    page = visit(served.url + "#/alarms")
    expect(page.locator("#site-log li")).to_contain_text(
        [
            "b <i>dead acknowledged.",
            "21:13:20Warninga loud cleared. It is quiet.",
            "a loud muted until 2023-11-14 22:14:20.",
            "Warninga loud raised.",
            "Criticalb <i>dead raised. motor",
        ]
    )
    expect(page.locator("#site-log li")).to_have_count(5)
    page.fill("#log-find", "critical motor")
    page.reload()
    expect(page.locator("#site-log .name")).to_have_text(["<i>dead raised."])
    page.click("#site-log .stream")
    expect(page.locator("#events .name")).to_have_text(["<i>dead acknowledged.", "<i>dead raised."])


def test_every_view_tells_of_the_sites_faults(serve, visit):
    site = FakeSite(unwritten="the disk is full", undelivered=["<i>ops has failed 3 times."])
    page = visit((served := serve(site=site)).url + "#/")
    for view in ("Overview", "Alarms", "a"):
        page.goto(served.url + {"Overview": "#/", "Alarms": "#/alarms"}.get(view, "#/stream/a"))
        expect(page.locator("#title")).to_have_text(view)
        expect(page.locator("#faults")).to_have_text(
            re.compile(r"not being written: the disk is full\s<i>ops has failed")
        )
    site.unwritten, site.undelivered = "", []
    expect(page.locator("#faults")).to_be_hidden()


def test_a_separate_recorder_that_has_stopped(serve, visit, tmp_path):
    numbers = iter(range(1, 10**6))
    with closing(open_to_write(tmp_path / "h.db")) as database:
        (writer := Writer(database)).add([(published(), EPOCH)])
        served = serve(history=tmp_path / "h.db")
        with repeating(lambda: served.send(published(next(numbers)))):
            page = visit(served.url + "#/")
            expect(page.locator("#faults")).to_contain_text("The history is not being written")
        writer.add([(published(next(numbers)), time.time())])
    expect(page.locator("#faults")).to_be_hidden()
