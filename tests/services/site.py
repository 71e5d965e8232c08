import signal

import msgpack
import zmq

from streamspec.base.samples import Samples
from streamspec.transport import wire
from tests.support import noise, tone


class Site:
    """Sources of one channel at 100 Hz, and a daemon that reads them from a configuration file."""

    def __init__(self, start, open_socket, folder):
        self._start, self._open, self.folder = start, open_socket, folder
        self.sources, self.path = {}, folder / "site.toml"

    def stream(self, name, more=""):
        if name not in self.sources:
            self.sources[name] = self._open(zmq.PUSH)
            self.sources[name].bind(f"ipc://{self.folder}/{name}")
        feed = f'input = "ipc://{self.folder}/{name}"\nsocket = "pull"\nfs = 100\nchannels = 1'
        return f"[streams.{name}]\n{feed}\n{more}\n"

    def write(self, *parts, port="*"):
        self.path.write_text(f'publish = "tcp://127.0.0.1:{port}"\n' + "\n".join(parts))

    def run(self, *options):
        self.program = self._start("run", self.path, *options)
        self.endpoint = self.program.says(r'publishing on ([^\s"]+)[\n"]')
        return self.program

    def reload(self, expected):
        self.program.process.send_signal(signal.SIGHUP)
        return self.program.says(expected)

    def send(self, name, second, amplitude=1.0):
        y = tone(12, 100, 100, amplitude) + 0.1 * noise(second, 100)
        self.sources[name].send(wire.pack_samples(Samples(y, 100 * second)))
        return y

    def until(self, topic, **fields):
        socket = self._open(zmq.SUB)
        socket.subscribe(topic.encode())
        socket.connect(self.endpoint)
        for _ in range(120):
            message = msgpack.unpackb(payload := socket.recv_multipart()[1])
            if fields.items() <= message.items():
                socket.close(0)
                return wire.unpack_spectrum(payload) if "psd" in message else message
        raise AssertionError(f"{message}\n{self.program.err}")

    def step(self, name, second, amplitude=1.0):
        """Send a second of samples, and return its spectrum."""
        self.send(name, second, amplitude)
        return self.until(f"spectrum/{name}/", index=100 * second + 100)
