"""With this folder on PYTHONPATH, Python on Linux lacks and refuses what it would on Windows.

`sys.platform` stays as it is. The refusals apply to streamspec's own calls, since other packages
choose their way by that name. Each also prints "NOT ON WINDOWS", in case its error is swallowed.
"""

import asyncio  # noqa: F401
import errno
import multiprocessing.connection  # noqa: F401
import os
import select
import selectors
import shutil
import signal
import socket
import stat
import subprocess
import sys
from types import SimpleNamespace

# The modules above take what they need of these as they are imported.
MODULES = "fcntl resource termios tty pty pwd grp syslog readline curses"
NAMES = {
    os: """fork forkpty register_at_fork posix_spawn posix_spawnp POSIX_SPAWN_OPEN nice setsid
        killpg getpgid setpgid getpriority setpriority pread pwrite preadv readv writev sysconf
        getuid geteuid getgid getegid chown fchown fchmod fdatasync posix_fallocate posix_fadvise
        lockf statvfs mkfifo openpty ttyname getloadavg sched_getaffinity sched_setaffinity
        set_blocking get_blocking wait wait4 pipe2 O_DIRECTORY O_NONBLOCK O_CLOEXEC O_NOFOLLOW""",
    signal: """SIGHUP SIGKILL SIGQUIT SIGPIPE SIGALRM SIGCHLD SIGSTOP SIGCONT SIGUSR1 SIGUSR2
        SIGWINCH alarm pause setitimer pthread_kill pthread_sigmask""",
    select: "poll epoll POLLIN POLLOUT PIPE_BUF",
    selectors: "PollSelector EpollSelector",
    socket: "AF_UNIX MSG_DONTWAIT SO_REUSEPORT",
}
BINARY = 1 << 30  # Linux has no flag of this value

real_open, real_select, real_pair = os.open, select.select, socket.socketpair
real_start, real_statvfs, unix = subprocess.Popen.__init__, os.statvfs, socket.AF_UNIX


def refuse(what, number=errno.EACCES):
    print("NOT ON WINDOWS:", what, file=sys.stderr)
    raise OSError(number, what)


def is_ours():
    """Whether the call being checked is streamspec's, directly or through pathlib."""
    frame = sys._getframe(2)
    while frame.f_globals["__name__"].startswith("pathlib"):
        frame = frame.f_back
    return "streamspec" in (frame.f_globals.get("__package__") or "")


def checked_open(path, flags, *more, **named):
    if is_ours() and (os.path.isdir(path) or not flags & BINARY):
        refuse(f"os.open of a folder, or in text mode: {path}")
    return real_open(path, flags & ~BINARY, *more, **named)


def checked_select(*arguments):
    for each in (each for group in arguments[:3] for each in group):
        if not stat.S_ISSOCK(os.fstat(each if isinstance(each, int) else each.fileno()).st_mode):
            raise OSError(errno.ENOTSOCK, "select takes only sockets")
    return real_select(*arguments)


def checked_start(self, *arguments, **named):
    if any(named.get(key) for key in ("pass_fds", "preexec_fn", "start_new_session")):
        refuse("a process that inherits descriptors or starts a session")
    real_start(self, *arguments, **named)


def disk_usage(path):
    disk = real_statvfs(path)
    return SimpleNamespace(free=disk.f_bavail * disk.f_frsize)


def check_closed(event, arguments):
    if event in ("os.rename", "os.remove") and is_ours():
        held = {os.path.realpath(f"/proc/self/fd/{each}") for each in os.listdir("/proc/self/fd")}
        for path in arguments[: 2 if event == "os.rename" else 1]:
            if os.path.realpath(path) in held:
                refuse(f"replacing or deleting a file that is open: {path}")


sys.modules.update(dict.fromkeys(MODULES.split()))
for module, names in NAMES.items():
    for name in names.split():
        vars(module).pop(name, None)
os.O_BINARY, os.open, select.select = BINARY, checked_open, checked_select
selectors.DefaultSelector = selectors.SelectSelector
# Windows has these two, and makes them in its own way.
socket.socketpair, shutil.disk_usage = lambda *_: real_pair(unix), disk_usage
subprocess.Popen.__init__ = checked_start
sys.addaudithook(check_closed)
