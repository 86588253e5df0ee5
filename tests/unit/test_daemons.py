"""The stack's process handling, on small real processes."""

import os
import signal
import subprocess
import sys

import pytest

from facilitator.stack.daemons import Daemon, stop
from facilitator.stack.launcher import LOG_BYTES
from servers import is_running, wait_until

LINGER = "import time; time.sleep(120)"


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon(tmp_path, "worker-1")
    yield daemon
    stop([daemon], patience=0)


def run(daemon, code):
    daemon.start([sys.executable, "-u", "-c", code], daemon.home, os.environ)


def test_a_reused_pid_is_neither_listed_nor_signalled(daemon):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as bystander:
        (daemon.home / "run").mkdir()
        (daemon.home / "run" / "worker-1.pid").write_text(f"\n{bystander.pid}\n")
        assert daemon.pid is None
        stop([daemon], patience=0)
    assert bystander.returncode == 0


def test_orphans_do_not_count_and_end_before_a_restart(daemon):
    run(daemon, f"import os; os.fork() or print('child', os.getpid()); {LINGER}")
    words = wait_until(lambda: daemon.log.read_text().partition("child ")[2], what="the child")
    os.kill(daemon.pid, signal.SIGKILL)
    wait_until(lambda: daemon.pid is None, what="the parent to end")
    assert is_running(int(words))
    run(daemon, LINGER)
    assert daemon.pid
    wait_until(lambda: not is_running(int(words)), what="the orphan to end")


def test_one_that_ignores_the_request_is_killed(daemon):
    run(daemon, f"import signal; signal.signal(15, signal.SIG_IGN); print('deaf'); {LINGER}")
    wait_until(lambda: "deaf" in daemon.log.read_text(), what="the handler")
    pid = daemon.pid
    stop([daemon], patience=0.1)
    wait_until(lambda: not is_running(pid), what="it to end")


def test_the_log_is_bounded_and_gives_the_cause(daemon):
    run(daemon, f"for _ in range(400): print('x' * {LOG_BYTES // 100})\nraise OSError('disk full')")
    wait_until(lambda: daemon.pid is None, what="it to end")
    assert daemon.last_words() == "OSError: disk full"
    assert sum(log.stat().st_size for log in daemon.log.parent.iterdir()) <= 2 * LOG_BYTES


def test_a_missing_program_is_the_cause(daemon):
    daemon.start([str(daemon.home / "absent")], daemon.home, os.environ)
    assert "No such file" in daemon.last_words()


def test_a_log_that_cannot_be_written_stops_the_start(daemon):
    daemon.log.mkdir(parents=True)
    with pytest.raises(IsADirectoryError):
        run(daemon, LINGER)
    assert daemon.pid is None
