import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from streamspec.transport.notices import AlarmStatus
from streamspec_services import config
from streamspec_services.cli.parser import parse
from streamspec_services.cluster.feeds import objection
from streamspec_services.daemon.status import Report, SiteReport
from streamspec_services.ops.metrics import Vitals
from tests.services.conftest import COMMAND
from tests.services.support import needs

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_the_example_configuration_is_good():
    assert len(config.load(DEPLOY / "streamspec.toml").streams) == 2


def test_the_commands_of_the_clusters_compose_file_are_understood():
    services = yaml.safe_load((DEPLOY / "compose.cluster.yaml").read_text())["services"]
    for name, program in (("scheduler", dask_scheduler), ("worker", dask_worker)):
        assert not program.main.make_context(name, services[name]["command"][1:]).params[
            "dashboard"
        ]
    path = DEPLOY / parse(services["cluster"]["command"]).config.name
    assert len(config.load(path, {}, lambda feed: objection(feed, False)).streams) == 2


def test_systemd_accepts_the_unit(tmp_path):
    program = needs("systemd-analyze (Debian: systemd)", "systemd-analyze", "--version")
    unit = (DEPLOY / "streamspec.service").read_text()
    (tmp_path / "a.service").write_text(
        re.sub(r"/opt/\S+/streamspec|/bin/kill", sys.executable, unit)
    )
    run = subprocess.run(
        [program, "verify", tmp_path / "a.service"], capture_output=True, text=True
    )
    assert (run.returncode, "a.service" in run.stderr) == (0, False), run.stderr


@pytest.mark.parametrize(
    "option", ["--publish tcp://[::1]:5556", "--http [::1]:9556", "--dashboard [::1]:8556"]
)
def test_an_address_that_is_not_up_yet_gives_a_status_that_is_restarted(option, start, tmp_path):
    """In a new network namespace, not even loopback is up."""
    unshare = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    needs("leave to make a network namespace", *unshare, "true")
    options = f"--input ipc://{tmp_path}/in --fs 1 --channels 1 --publish ipc://{tmp_path}/out"
    program = start("run", *options.split(), *option.split(), command=[*unshare, *COMMAND])
    assert (program.finish(), "cannot listen on" in program.err) == (1, True), program.err
    assert "\nRestartPreventExitStatus=2\n" in (DEPLOY / "streamspec.service").read_text()


def test_prometheus_accepts_the_rules_and_their_metrics_exist():
    program = needs("promtool (Debian: prometheus)", "promtool", "--version")
    assert subprocess.run([program, "check", "rules", DEPLOY / "alerts.yml"]).returncode == 0
    vitals = Vitals()
    report = Report(alarms=[AlarmStatus("x", "peak", "normal", "", 0, 1, "", 0, 0)])
    vitals.note(
        {"a": report}, SiteReport({"recorder": True}, {"recorder": 0}, {}, {"ops": Counter()})
    )
    served = {sample.name for family in vitals.collect() for sample in family.samples}
    assert set(re.findall(r"streamspec_\w+", (DEPLOY / "alerts.yml").read_text())) <= served
