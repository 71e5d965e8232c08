"""What an engineer reads from the plots, in Chromium."""

import math
import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from streamspec.base.units import conversion
from streamspec.spectrum.rms import flat_density
from streamspec.transport.limits import Limits, Outline
from streamspec.transport.readings import BandLevel, NamedPeak
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.dashboard.looking import blue, line_at, lines, pixels, red, summit
from tests.services.support import EPOCH, eventually, machine, peak, published


def cursors(page):
    """The frequencies of the purple lines, on an axis from 0 to 50 Hz."""
    image = pixels(page, "density")
    purple = (image[..., 0] - image[..., 1] > 0.1) & (image[..., 2] - image[..., 0] > 0.05)
    return [50 * place for place in lines(purple.T, 0.7)]


def click_at(page, frequency):
    area = page.locator("#density .area")
    area.click(position={"x": area.bounding_box()["width"] * frequency / 50, "y": 60})


def test_a_mode_shape_and_amplitudes_in_the_channels_units(serve_live, visit):
    shape = np.array([0.8, -0.48, 0.36j])
    tone = replace(peak(10.25, power=12.5), shape=shape, kind="tone")
    (psd := np.full((100, 3), 1e-4))[20] = tone.power * abs(shape) ** 2 / 0.5
    (served := serve_live()).send(
        published(0, psd, [tone], units=["g", "g", "mm/s"], envelope=True)
    )
    page = visit(served.url + "#/", device_scale_factor=2)
    page.get_by_role("link", name=re.compile("Envelope · 3 channels")).click()
    expect(page.locator("#density-title")).to_have_text("Envelope spectrum")
    expect(page.locator("#shape-title")).to_have_text("Mode shape at 10.250 Hz")
    expect(page.locator("#shape tr")).to_have_text(["x2.83 g0°", "y1.7 g180°", "z1.27 mm/s90°"])
    x, y, z = (bar.bounding_box() for bar in page.locator(".bars span:last-child").all())
    assert [y["x"] + y["width"], y["width"], z["width"]] == pytest.approx(
        [x["x"], 0.6 * x["width"], 0], abs=1
    )

    page.select_option("#quantity", "peak")
    expect(page.locator("#peaks td").nth(2)).to_have_text("4 g")
    click_at(page, 10.25)
    expect(page.locator("#density-read")).to_have_text("10.250 Hz: x 4 g, y 2.4 g, z 1.8 mm/s peak")
    page.click("#log-amplitude")
    assert summit(page) == pytest.approx(10.25 / 50, abs=0.004)
    canvas = page.locator("#density canvas")
    assert canvas.evaluate("c => c.width / c.clientWidth") == 2


def test_the_baseline_and_the_limits_are_drawn(serve_live, visit):
    served, edges = serve_live(), np.array([0.0, 50.0])
    served.send(published(0, np.ones((100, 1))))
    usual, high = np.full((2, 1), 10.0), np.full((2, 1), 100.0)
    baseline = Outline("<i>usual", "baseline", (0, 50), "5 deviations", edges, usual, None, high)
    served.tell(Limits("a", [baseline, Outline("mode", "peak", (20, 30), "a peak from 20 to 30")]))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#limits li")).to_contain_text(["<i>usual: 5 deviations", "mode: a peak"])
    expect(page.locator("#to")).to_have_value("50")
    image = pixels(page, "density")
    [limit], [learned, now] = lines(red(image)), lines(blue(image), 0.2)
    assert learned == pytest.approx((limit + now) / 2, abs=0.01)  # 20, 10 and 0 dB
    assert lines(red(image).T) == pytest.approx([20 / 50, 30 / 50], abs=0.004)
    page.keyboard.press("b")
    expect(page.locator("#limits li")).to_have_count(0)
    assert not red(pixels(page, "density")).any()


def test_cursors_by_pointer_keyboard_and_typing(serve_live, visit):
    (served := serve_live()).send(published(0, peaks=[peak(12.1), peak(14.6, power=0.1, id=1)]))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#peaks tr")).to_have_count(2)
    page.select_option("#comb", "harmonics")
    assert cursors(page) == pytest.approx([12.1, 24.2, 36.3, 48.4], abs=0.1)
    click_at(page, 14.8)
    expect(page.locator("#comb-spacing")).to_have_value("14.6")  # the peak beside it
    page.keyboard.press("Shift+ArrowRight")
    page.keyboard.press("Enter")
    assert cursors(page) == pytest.approx([16.8, 33.6], abs=0.2)
    page.fill("#comb-spacing", "22")
    page.keyboard.press("Enter")
    assert cursors(page) == pytest.approx([22, 44], abs=0.1)

    page.select_option("#comb", "sidebands")
    click_at(page, 22)
    assert cursors(page) == pytest.approx([2.2, 12.1, 22, 31.9, 41.8], abs=0.3)
    served.send(machine(1))
    page.get_by_role("button", name="Cursors").click()
    expect(page.locator("#comb")).to_have_value("harmonics")
    assert float(page.input_value("#comb-spacing")) == pytest.approx(1.7)


def measured(seq):
    """The RMS is 2 mm/s and then 8. The named peak is the weaker of two."""
    level = BandLevel("iso", 0, (10.0, 40.0), 2.0 if seq < 20 else 8.0, "mm/s")
    shaft = NamedPeak("shaft", (23.0, 26.0), 1, 24.5, 0.01, 0.02, 0.001, 1.0 if seq < 20 else 3.0)
    peaks = [peak(9, power=50), peak(24.5, 0.02, shaft.power, 1)]
    return published(seq, peaks=peaks, bands=[level], named_peaks=[shaft])


def test_trends_of_readings_join_the_history_to_the_present(serve_live, visit, tmp_path):
    with closing(open_to_write(tmp_path / "h.db")) as database:
        Writer(database).add([(measured(seq), EPOCH) for seq in range(30)])
    served, change = serve_live(history=tmp_path / "h.db"), conversion("g", "mm/s")
    high = np.tile([flat_density(4.5 / change.factor, (10, 40), 1), math.nan], (2, 1))
    rough = Outline("rough", "band_rms", (10, 40), "over 4.5 mm/s RMS", np.array([10.0, 40.0]))
    served.tell(Limits("a", [replace(rough, high=high)]))
    for seq in range(25, 40):
        served.send(measured(seq))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#clock")).to_contain_text("22:13:59")
    expect(page.locator("#bands")).to_have_text("iso10 to 40 Hzx8 mm/s")
    expect(page.locator("#rms")).to_have_accessible_name(re.compile(r"Limit, rough: 4\.5 mm/s$"))
    eventually(lambda: len(lines(blue(pixels(page, "rms")))) == 2)
    image = pixels(page, "rms")
    heights = 1 - np.array([*lines(blue(image)), *lines(red(image))])
    assert heights / heights[0] == pytest.approx([1, 2 / 8, 4.5 / 8], abs=0.02)

    expect(page.locator("#named")).to_have_text("shaft24.500 Hz, damping 2.00 %")
    expect(page.locator("#trend-title")).to_contain_text("shaft")
    later, earlier = 1 - np.array(lines(blue(pixels(page, "powers"))))
    assert later / earlier == pytest.approx(3, rel=0.1)
    page.hover("#powers .area", position={"x": 30, "y": 9})
    expect(page.locator("#trend-read")).to_contain_text("24.500 Hz (2.000 %, 1 g²)")
    expect(page.locator("#rms-read")).to_contain_text("x 2 mm/s")


def test_a_wild_row_leaves_the_waterfall_readable_and_its_range_can_be_set(serve_live, visit):
    served = serve_live()
    for seq in range(12):
        served.send(published(seq, np.full((100, 2), 1e30)) if seq == 4 else line_at(20, seq))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#clock")).to_contain_text("22:13:31")
    expect(page.locator("#scale-high")).to_have_value("40")
    assert pixels(page, "waterfall")[3].mean(axis=1).max() > 0.8
    page.fill("#scale-high", "200")
    page.keyboard.press("Enter")
    assert pixels(page, "waterfall")[3].mean(axis=1).max() < 0.4
    page.click("#scale-auto")
    expect(page.locator("#scale-high")).to_have_value("40")


def test_the_view_survives_a_reload(serve_live, visit):
    served = serve_live()
    for seq in range(3):
        served.send(machine(seq, harmonics=3))
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#clock")).to_contain_text("22:13:22")
    page.get_by_role("radio", name=re.compile(r"^5\.100")).check()
    chosen = {"quantity": "rms", "comb": "sidebands", "span": "600", "waterfall-channel": "1"}
    typed = {"from": "2", "to": "30", "comb-spacing": "0.75", "scale-low": "-33"}
    for name, value in chosen.items():
        page.select_option(f"#{name}", value)
    for name, value in typed.items():
        page.fill(f"#{name}", value)
        page.keyboard.press("Enter")
    for name in (switches := ("log", "log-amplitude", "hold", "pause")):
        page.click(f"#{name}")
    page.locator("#channels input").first.uncheck()
    served.send(machine(3, harmonics=3))

    page.reload()
    for name, value in (chosen | typed | {"comb-carrier": "5.1"}).items():
        expect(page.locator(f"#{name}")).to_have_value(value)
    for name in switches:
        expect(page.locator(f"#{name}")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#channels input").first).not_to_be_checked()
    expect(page.locator("#shape-title")).to_contain_text("5.100")
    expect(page.locator("#clock")).to_contain_text("22:13:22")

    nonsense = "zoom=9,x&show=<b>&channels=7,-1&cursors=harmonics,1e-99&peak=,&waterfall=9"
    page.goto(f"{served.url}#/stream/a?{nonsense}&levels=5,1&pair=8,8&span=0&at=1e99&named=n")
    expect(page.locator("#clock")).to_contain_text("22:13:23")
    expect(page.locator("#to")).to_have_value("50")


@pytest.mark.parametrize("is_recorded", [False, True])
def test_a_clock_that_steps_back_hides_nothing(is_recorded, serve, visit, tmp_path):
    spectra = [line_at(20, seq) for seq in range(5)]
    spectra += [line_at(60, seq, time=EPOCH + seq - 7200) for seq in range(5, 10)]
    with closing(open_to_write(tmp_path / "h.db")) as database:
        Writer(database).add([(spectrum, EPOCH + spectrum.seq) for spectrum in spectra])
    served = serve(history=tmp_path / "h.db" if is_recorded else None)
    for spectrum in [] if is_recorded else spectra:
        served.send(spectrum)
    page = visit(served.url + "#/stream/a")
    expect(page.locator("#past-note")).to_contain_text("stepped back by 119 min")
    expect(page.locator("#peaks")).to_contain_text("30.250")
    page.click("#later")
    expect(page.locator("#clock")).to_contain_text("22:13:24")
    expect(page.locator("#peaks")).to_contain_text("10.250")
    page.click("#pause")
    expect(page.locator("#peaks")).to_contain_text("30.250")
