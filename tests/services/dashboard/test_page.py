"""The page in Chromium."""

import re
import threading
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from streamspec import Note
from streamspec_services.dashboard.access import Access
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.dashboard.looking import line_at, pixels, summit
from tests.services.support import EPOCH, MISFIT, event, free_port, machine, published


def test_a_tone_an_alarm_and_a_daemon_that_is_killed(site, start, visit):
    alarm = 'alarms.loud = {kind = "band_power", band = [10, 14], above = 2, hold = 0.5}'
    site.write('state_dir = "state"', site.stream("a", f"memory = 2\n{alarm}"), port=free_port())
    site.run()
    address = f"127.0.0.1:{free_port()}"
    dashboard = start("dashboard", site.endpoint, "--http", address)
    amplitude, stop = [1.0], threading.Event()

    def sense():
        for second in range(10_000):
            site.send("a", second, amplitude[0])
            if stop.wait(0.25):
                return

    (sensor := threading.Thread(target=sense)).start()
    try:
        page = visit(dashboard.says(r"is at (\S+)\n") + "#/")
        page.get_by_role("link", name=re.compile(r"^a .*Peaks at (12\.0|11\.9)")).click()
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#peaks")).to_contain_text(re.compile(r"12\.00|11\.99"))
        assert summit(page) == pytest.approx(12 / 50, abs=0.004)
        top = pixels(page, "waterfall")[3].sum(axis=1)
        assert top.argmax() / len(top) == pytest.approx(12 / 50, abs=0.004)
        expect(page.locator("#raised")).to_be_hidden()

        amplitude[0] = 9.0
        expect(page.locator("#raised")).to_contain_text("loud: The power from 10 to 14 Hz")
        expect(page.locator("#events")).to_contain_text("loud raised")

        site.program.process.kill()
        expect(page.locator("#trouble")).to_contain_text("Stale: nothing from the daemon")
        assert np.ptp(pixels(page, "waterfall"), axis=2).max() < 0.05  # it has lost its colour
        amplitude[0] = 1.0
        site.run()
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#events")).to_contain_text("loud cleared")
        expect(page.get_by_role("alert")).to_have_count(0)

        dashboard.process.terminate()
        assert dashboard.finish() == 0
        expect(page.locator("#state")).to_have_text("Disconnected")
        start("dashboard", site.endpoint, "--http", address)
        expect(page.locator("#state")).to_have_text("Live")
    finally:
        stop.set()
        sensor.join()


def test_the_keyboard_does_everything(serve, visit):
    served, first = serve(), line_at(20)
    first.csd[:, 0, 1] = 0.5j * np.sqrt(first.psd[:, 0])
    served.send(first)
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#peaks")).to_contain_text("10.250")
    page.keyboard.press("h")
    page.keyboard.press("p")
    expect(page.locator("#trouble")).to_contain_text("Paused")
    served.send(line_at(60, 1))
    assert summit(page) == pytest.approx(10.25 / 50, abs=0.004)
    page.keyboard.press("l")
    assert summit(page) == pytest.approx(np.log(10.25 / 0.25) / np.log(50 / 0.25), abs=0.004)
    page.keyboard.press("l")
    for field, value in (("from", "9"), ("to", "11")):
        page.fill(f"#{field}", value)
        page.keyboard.press("Enter")
    page.focus("#density")
    page.keyboard.press("Shift+ArrowRight")
    expect(page.locator("#density-read")).to_contain_text("10.250 Hz:  x 40.0 (+0.0)")
    expect(page.locator("#pair-read")).to_contain_text("coherence 0.250,  phase 90.0°")
    page.keyboard.press("p")
    expect(page.locator("#density-read")).to_contain_text("x 0.0 (\u221240.0)")
    page.keyboard.press("0")
    expect(page.locator("#peaks")).to_contain_text("30.250")
    before = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.keyboard.press("t")
    expect(page.locator("body")).not_to_have_css("background-color", before)


def test_a_drag_zooms(serve, visit):
    (served := serve()).send(line_at(20))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#to")).to_have_value("50")
    page.keyboard.press("p")
    expect(page.locator("#trouble")).to_contain_text("Paused")
    box = page.locator("#waterfall .area").bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 50, steps=4)
    page.mouse.up()
    edges = [float(page.input_value(field)) for field in ("#from", "#to")]
    assert edges == pytest.approx([5, 20], abs=0.1)


def test_names_stay_text_on_a_phone_and_in_a_file(serve, visit):
    served, markup = serve(), "<img src=x onerror=alert(1)>"
    spectrum = line_at(20, channels=[markup * 9, '=1+1;@x,"y'], units=[markup, "g"])
    served.send(spectrum)
    served.socket.send_multipart(event(0, alarm=markup, reason=markup * 9).pack())
    page = visit(served.url + "#/stream/a", 360, is_mobile=True, has_touch=True)
    for place in ("#raised", "#channels", "#events", "#waterfall-channel"):
        expect(page.locator(place)).to_contain_text(markup)
    assert page.locator("img").count() == 1  # the logo
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#more-tools")
    with page.expect_download() as download:
        page.tap("#save-spectrum")
    table = pd.read_csv(download.value.path())
    assert table.columns[2] == "'=1+1;'@x,\"y (g²/Hz)"
    assert table.iloc[:, :3].values.tolist() == np.c_[spectrum.freqs, spectrum.psd].tolist()


def shaded(page):
    """From where to where across the plot the background is amber, or None."""
    image = pixels(page, "density")
    (amber,) = np.nonzero(np.median(image[..., 0] - image[..., 2], axis=0) > 0.03)
    return [amber[0] / image.shape[1], (amber[-1] + 1) / image.shape[1]] if len(amber) else None


@pytest.mark.parametrize(("theme", "width"), [("light", 1300), ("dark", 360)])
def test_notes_stand_by_the_spectrum_as_text(theme, width, serve_live, visit):
    served, markup = serve_live(), "<img src=x onerror=alert(1)>"
    served.send(line_at(20, notes=[MISFIT, Note("later_code", markup + "w" * 90), Note("<i>", "")]))
    page = visit(served.url + "#/", width, color_scheme=theme)
    sign = page.locator(".card .pill.note")
    expect(sign).to_have_text("3 notes")
    assert sign.get_attribute("title").startswith(f"{MISFIT.text}\n{markup}")
    sign.click()
    expect(page.locator("#notes li")).to_have_text(
        [f"Misfit in y: {MISFIT.text}", f"Later code: {markup}{'w' * 90}", "<i>:"]
    )
    expect(page.locator("#notes")).to_be_in_viewport(ratio=1)
    assert page.locator("img, i").count() == 1  # the logo
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert shaded(page) == pytest.approx([20 / 50, 25 / 50], abs=0.01)
    page.locator("#channels input").last.uncheck()
    assert shaded(page) is None

    served.send(line_at(20, 1, notes=[Note("misfit", "It is low.", None, (0.0, 5.0))]))
    expect(page.locator("#notes li")).to_have_text(["Misfit: It is low."])
    page.click("#log")
    assert shaded(page) == pytest.approx([0, np.log(5 / 0.25) / np.log(50 / 0.25)], abs=0.01)

    why = Note("failed", "The covariance is singular.")
    served.send(published(2, np.full((100, 2), np.nan), status="failed", notes=[why]))
    expect(page.locator("#notes li")).to_have_text([f"Failed: {why.text}"])
    served.send(line_at(20, 3))
    for place in ("#notes", "#note-count"):
        expect(page.locator(place)).to_be_hidden()
    page.click(".brand")
    expect(page.locator(".card")).to_contain_text("Peaks at")
    expect(sign).to_be_hidden()


def test_scrolling_back_through_a_history_with_no_daemon(serve, visit, tmp_path):
    with closing(open_to_write(tmp_path / "h.db")) as database:
        spectra = [
            line_at(20, seq, notes=[MISFIT]) if seq < 500 else line_at(60, seq)
            for seq in (*range(450), *range(460, 600))
        ]
        Writer(database).add([(message, EPOCH) for message in (*spectra, event(0))])
    page = visit(serve(Access(token="a secret of some length"), tmp_path / "h.db").url)
    for token in ("wrong", "a secret of some length"):
        page.get_by_label("token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert").first).to_contain_text(
            re.compile("not the token|its history")
        )
    expect(page.locator("#peaks")).to_contain_text("30.250")
    expect(page.locator("#past-note")).to_contain_text("The recorder missed 10 messages")
    expect(page.locator("#notes")).to_be_hidden()
    page.click("#earlier")
    expect(page.locator("#notes")).to_contain_text(MISFIT.text)
    expect(page.locator("#peaks")).to_contain_text("10.250")
    page.fill("#moment", "2023-11-14T22:13:30")
    expect(page.locator("#clock")).to_have_text("2023-11-14 22:13:30 UTC")
    expect(page.locator("#events")).to_contain_text("loud raised. It is loud.")
    page.click("#pause")
    expect(page.locator("#earlier")).to_be_enabled()
    page.select_option("#span", "600")
    expect(page.locator("#earlier")).to_be_disabled()
    page.click("#waterfall .area", position={"x": 99, "y": 110})
    expect(page.locator("#clock")).to_contain_text(re.compile("2023-11-14 22:1[78]:"))


def test_families_lead_the_peaks_and_unfold(serve, visit):
    (served := serve()).send(machine())
    page = visit(served.url + "#/stream/a")
    rows, family = page.locator("#peaks tr"), page.locator("#peaks .fold")
    expect(rows).to_contain_text(
        ["Harmonics of 1.7 Hz 24 peaks", "In no family", "spread 0.012 Hz", "decay", "hump"]
    )
    expect(rows).to_have_count(5)
    family.press("Enter")
    expect(rows).to_have_count(29)
    page.get_by_role("radio", name=re.compile(r"^5\.100")).check()
    served.send(machine(1, harmonics=23))
    expect(rows).to_have_count(28)
    expect(family).to_have_attribute("aria-expanded", "true")
    expect(page.locator("#trend-title")).to_contain_text("5.1")
    with page.expect_download() as download:
        page.click("#save-peaks")
    table = pd.read_csv(download.value.path())
    assert table.columns[6:].tolist() == ["id", "kind", "spread", "amplitude", "amplitude_error"]
    assert table[table.id == 102].iloc[0, 7:].tolist() == ["decay", 0, 3, 0.25]


def tinted(page, plot):
    """The share of the plot's height that is blue, at a typical frequency."""
    image = pixels(page, plot)
    return np.median((image[..., 2] - image[..., 0] > 0.07).mean(axis=0))


def test_intervals_are_shaded_where_they_are_known(serve_live, visit):
    served, spectrum = serve_live(), machine(harmonics=0, psd=np.tile([1, 10.0], (100, 1)))
    spectrum.csd[:, 0, 1] = spectrum.csd[:, 1, 0] = np.sqrt(5)
    served.send(spectrum)
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#interval-note")).to_be_visible()
    low, high = (end[0, 0] for end in spectrum.psd_interval())
    assert tinted(page, "density") == pytest.approx(10 * np.log10(high / low) / 20, abs=0.02)
    low, high = (end[0, 0, 1] for end in spectrum.coherence_interval())
    assert tinted(page, "coherence") == pytest.approx((high - low) / 1.04, abs=0.04)
    served.send(line_at(20, 1))
    expect(page.locator("#interval-note")).to_be_hidden()
    assert max(tinted(page, "density"), tinted(page, "coherence")) < 0.05
