import errno
from unittest.mock import Mock

import pytest
import zmq

from streamspec_services.endpoints import bind


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1"])
def test_only_loopback_is_bound_unless_asked(host):
    socket = Mock()
    with pytest.raises(ValueError, match="--allow-remote"):
        bind(socket, f"tcp://{host}:5556", allow_remote=False)
    socket.bind.assert_not_called()
    bind(socket, f"tcp://{host}:5556", allow_remote=True)
    socket.bind.assert_called_once()


@pytest.mark.parametrize("endpoint", ["5556", "127.0.0.1:5556", "tcp://127.0.0.1", "tcp://:70000"])
def test_a_bad_endpoint_is_explained(endpoint):
    with pytest.raises(ValueError, match="tcp://"):
        bind(Mock(), endpoint, allow_remote=False)


def test_an_ipc_path_never_replaces_a_file_or_a_live_socket(tmp_path, open_socket):
    (tmp_path / "notes").write_text("keep me")
    with pytest.raises(ValueError, match="not a socket"):
        bind(open_socket(zmq.PUB), f"ipc://{tmp_path}/notes", False)
    assert (tmp_path / "notes").read_text() == "keep me"
    bind(open_socket(zmq.PUB), f"ipc://{tmp_path}/s", False)
    with pytest.raises(OSError, match="another program"):
        bind(open_socket(zmq.PUB), f"ipc://{tmp_path}/s", False)


@pytest.mark.parametrize(
    ("number", "kind"),
    [(errno.EADDRNOTAVAIL, OSError), (errno.ENODEV, OSError), (errno.EINVAL, ValueError)],
)
def test_a_fault_that_may_pass_is_no_mistake(number, kind):
    with pytest.raises(kind, match="cannot listen"):
        bind(Mock(**{"bind.side_effect": zmq.ZMQError(number)}), "tcp://127.0.0.1:5556", False)


def test_a_folder_may_be_made_later(tmp_path, open_socket):
    with pytest.raises(OSError, match="cannot listen"):
        bind(open_socket(zmq.PUB), f"ipc://{tmp_path}/later/s", False)
