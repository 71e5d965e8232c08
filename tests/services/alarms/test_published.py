"""Alarms from a real daemon."""

import http.client

from tests.services.support import eventually

LOUD = 'memory = 2\nalarms.loud = {kind = "band_power", band = [10, 14], above = 2, hold = 0}\n'


def alarms_of(site):
    return {entry["alarm"]: entry["state"] for entry in site.until("status/a/")["alarms"]}


def test_an_alarm_survives_a_kill_and_clears(site):
    site.write('state_dir = "state"', site.stream("a", LOUD))
    site.run()
    site.step("a", 0)
    site.step("a", 1, amplitude=9)
    raised = site.until("alarm/a/", event="raise")
    assert (raised["v"], raised["stream"], raised["alarm"], raised["limit"]) == (1, "a", "loud", 2)
    site.program.process.kill()
    site.program.finish()

    port = site.run("--http", "127.0.0.1:0").says(r"http://127.0.0.1:(\d+)")
    assert site.until("alarm/a/") == raised
    eventually(lambda: alarms_of(site) == {"loud": "raised"})
    connection = http.client.HTTPConnection("127.0.0.1", int(port))
    connection.request("GET", "/metrics")
    metric = 'streamspec_alarm_raised{alarm="loud",kind="band_power",stream="a"} 1.0'
    assert metric in connection.getresponse().read().decode()
    connection.close()
    for second in range(2, 10):
        site.send("a", second)
    assert site.until("alarm/a/", event="clear")["seq"] == 0  # so it was not raised again


def test_a_reload_changes_alarms_under_a_running_stream(site):
    (site.folder / "state").mkdir()
    (site.folder / "state" / "a.alarms").write_bytes(b"damaged")
    site.write('state_dir = "state"', site.stream("a"))
    site.run()
    run = site.step("a", 0).run
    site.write('state_dir = "state"', site.stream("a", 'alarms.x = {kind = "silent", after = 0.5}'))
    site.reload("reloaded")
    assert site.until("alarm/a/", event="raise")["reason"] == "No samples have come for over 0.5 s."
    site.write('state_dir = "state"', site.stream("a"))
    site.reload("alarm x cleared: The alarm was removed")
    assert site.step("a", 1).run == run
    assert [path.read_bytes() for path in (site.folder / "state").glob("*.aside")] == [b"damaged"]


def test_a_stream_that_is_removed_clears_its_alarms(site):
    site.write("workers = 1", site.stream("a", 'alarms.x = {kind = "silent", after = 0.1}'))
    site.run().says("alarm x raised")
    site.write("workers = 1", site.stream("b"))
    assert site.reload("alarm x cleared: (.*)\n") == "The stream was removed."
