"""A real daemon on a real feed."""

import getpass
import os
import subprocess
import threading
import time

import pytest
import zmq
from paho.mqtt import client as mqtt

from streamspec.transport import wire
from tests.services.conftest import COMMAND, PATIENCE
from tests.services.support import block, free_port, needs

collect_ignore = ["flowgraph.py", "outlet.py"]  # programs that the tests start


class Live:
    def __init__(self, program, socket):
        self.program, self._socket = program, socket
        socket.subscribe(b"spectrum/")
        socket.connect(program.says(r"publishing on (\S+)\n"))

    def until(self, condition):
        """The next good spectrum that meets the condition."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            if not self._socket.poll(100):
                assert self.program.process.poll() is None, self.program.err
                continue
            spectrum = wire.unpack_spectrum(self._socket.recv_multipart()[1])
            if spectrum.health.status == "ok" and condition(spectrum):
                return spectrum
        raise AssertionError(self.program.err)

    def hears(self, frequency, gaps=0):
        """The next spectrum whose strongest peak is there, after at least so many gaps."""

        def has_it(spectrum):
            top = max(spectrum.peaks, key=lambda peak: peak.power, default=None)
            return (
                top and abs(top.frequency / frequency - 1) < 0.002 and spectrum.health.gaps >= gaps
            )

        return self.until(has_it)


@pytest.fixture
def live(start, open_socket, tmp_path):
    def launch(line, *more, inside=(), **options):
        publish = f"ipc://{tmp_path}/s" if inside else "tcp://127.0.0.1:*"
        arguments = ["run", "--publish", publish, *line.split(), *more]
        program = start(*arguments, command=[*inside, *COMMAND], **options)
        return Live(program, open_socket(zmq.SUB))

    return launch


@pytest.fixture
def repeat():
    """Calls a function with 0, 1, 2, ... in a thread, until the function it returns is called."""
    enders = []

    def begin(send, pause=0.02):
        stop = threading.Event()

        def work():
            count = 0
            while not stop.wait(pause):
                send(count)
                count += 1

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        enders.append(lambda: (stop.set(), thread.join(PATIENCE)))
        return enders[-1]

    yield begin
    for end in enders:
        end()


@pytest.fixture
def card(tmp_path):
    """The environment of an ALSA device that plays back a file: 440 Hz at 8 kHz, in float32."""
    needs("ALSA (Debian: alsa-utils)", "arecord", "--version")
    block(0, 8000 * 600, 1, 0.055).astype("<f4").tofile(tmp_path / "sound")
    (tmp_path / "alsa").write_text(
        "pcm.nothing { type null }\n"
        f'pcm.file {{ type file slave.pcm nothing file "/dev/null" infile "{tmp_path}/sound" }}\n'
        "pcm.default { type plug slave { pcm file format FLOAT_LE channels 1 rate 8000 } }\n"
    )
    return {**os.environ, "ALSA_CONFIG_PATH": str(tmp_path / "alsa")}


@pytest.fixture
def broker(start, tmp_path):
    """Starts mosquitto, and gives it with a client that is connected to it."""
    program, port = needs("mosquitto (Debian: mosquitto)", "mosquitto", "-h"), free_port()
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "ann", "a secret"], check=True
    )
    (tmp_path / "conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n"
        f"allow_anonymous true\npassword_file {tmp_path}/users\n"
    )
    clients = []

    def launch():
        server = start("-c", tmp_path / "conf", command=[program])
        server.says("running")
        clients.append(client := mqtt.Client(mqtt.CallbackAPIVersion.VERSION2))
        client.connect("127.0.0.1", port)
        return server, client

    launch.port = port
    yield launch
    for client in clients:
        client.disconnect()
