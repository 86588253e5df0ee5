"""Start, find and stop the stack's background processes.

Each leads a process group whose members inherit a lock on its pid file. The system drops the lock
when the last of them ends, and does not reuse the pid before that. So a locked file proves that
the pid is still ours, whatever has happened to the clock, and after a reboot no file is locked.
"""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from facilitator.errors import FacilitatorError
from facilitator.home import private_folder
from facilitator.stack import launcher

with suppress(ImportError):  # Windows has none, and no daemon is ever started there
    import fcntl

_POLL_SECONDS = 0.05
_KILL_SECONDS = 15
_START_MARK = "--- started"
_COMPLAINT = re.compile(r"error|exception|caused by|fail|fatal|too small", re.IGNORECASE)


@dataclass(frozen=True)
class Daemon:
    home: Path
    #: A role, or a role and a number: `neo4j`, `worker-2`.
    name: str

    @property
    def role(self) -> str:
        return self.name.partition("-")[0]

    @property
    def log(self) -> Path:
        return self.home / "logs" / f"{self.name}.log"

    @property
    def pid(self) -> int | None:
        """None unless the process itself is alive. Its orphans and its zombie do not count."""
        if group := self._group():
            with suppress(psutil.NoSuchProcess):
                if psutil.Process(group).status() != psutil.STATUS_ZOMBIE:
                    return group
        return None

    @property
    def stamp(self) -> str:
        """What `start` was given, to tell later whether the process is out of date."""
        return self._pid_file.read_text().partition("\n")[0]

    def start(
        self, command: Sequence[str], folder: Path, environ: Mapping[str, str], stamp: str = ""
    ) -> None:
        stop([self], patience=0)  # the orphans of a killed one
        private_folder(self._pid_file.parent)
        private_folder(self.log.parent)
        with self.log.open("a") as log:
            print(_START_MARK, time.strftime("%Y-%m-%d %H:%M:%S%z"), file=log)
        # Emptied before it is locked, so that an old pid is never taken for a live one.
        with self._pid_file.open("w") as file:
            print(stamp, file=file, flush=True)
            fcntl.flock(file, fcntl.LOCK_EX)
            script = [sys.executable, "-I", "-S", launcher.__file__]
            launched = subprocess.run(
                [*script, str(file.fileno()), str(self.log), *command],
                cwd=folder,
                env=environ,
                pass_fds=[file.fileno()],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
        if launched.stderr:
            raise FacilitatorError(f"{self.name} did not start: {cause_in(launched.stderr)}")

    def output(self) -> str:
        """What the log holds since the last start."""
        text = self.log.read_text("utf-8", errors="replace")
        return text.rpartition(_START_MARK)[2].partition("\n")[2]

    def last_words(self) -> str:
        """Why it ended, as far as its log tells."""
        wait_for(lambda: not self._is_locked(), seconds=2)
        return cause_in(self.output())

    @property
    def _pid_file(self) -> Path:
        return self.home / "run" / f"{self.name}.pid"

    def _is_locked(self) -> bool:
        try:
            with self._pid_file.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    def _group(self) -> int | None:
        if not self._is_locked():
            return None
        pid = self._pid_file.read_text().partition("\n")[2]
        return int(pid) if pid else None


def require_daemons() -> str:
    """The system's name. Raises where background processes cannot be kept in this way."""
    if "fcntl" not in globals():
        raise FacilitatorError(
            "the private stack needs Linux or macOS: on Windows, run it in WSL or use Docker "
            "Compose, and name the servers in FACILITATOR_NEO4J_URI and FACILITATOR_BROKER_URL"
        )
    return sys.platform


def known_daemons(home: Path) -> list[Daemon]:
    """All that were ever started in this home, alive or not."""
    names = [path.stem for path in (home / "run").glob("*.pid")]
    return [Daemon(home, name) for name in sorted(names)]


def stop(daemons: Sequence[Daemon], patience: float) -> None:
    """Ask them to end, and after `patience` seconds kill what is left of their groups."""
    for daemon in daemons:
        if pid := daemon.pid:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
    wait_for(lambda: not any(daemon.pid for daemon in daemons), patience)

    def are_gone() -> bool:
        return not any(daemon._is_locked() for daemon in daemons)

    if wait_for(are_gone, min(patience, 1)):  # the logs get their last lines
        return
    for daemon in daemons:
        if group := daemon._group():
            with suppress(ProcessLookupError, PermissionError):  # macOS refuses for zombies
                os.killpg(group, signal.SIGKILL)
    if not wait_for(are_gone, _KILL_SECONDS):
        left = ", ".join(daemon.name for daemon in daemons if daemon._is_locked())
        raise FacilitatorError(f"could not stop {left}")


def wait_for(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def cause_in(output: str) -> str:
    r"""The line of a program's output that best says why it failed.

    >>> cause_in("Starting\nCaused by: port in use\n\tat Main.fail(Main.java)\nStopped.")
    'Caused by: port in use'
    """
    lines = [line for line in output.splitlines() if line[:1].strip()]
    complaints = [line for line in lines if _COMPLAINT.search(line)]
    causes = [line for line in complaints if line.startswith("Caused by")]
    return (causes or complaints or lines or ["it gave no reason"])[-1][:500]
