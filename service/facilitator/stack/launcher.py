"""Detach a command, with its output in a log of bounded size.

A script that needs the standard library alone: `launcher.py PID_FD LOG COMMAND...`.
"""

import logging
import os
import signal
import sys
from logging.handlers import RotatingFileHandler
from typing import NoReturn

LOG_BYTES = 5_000_000


def _launch(pid_fd: int, log: str, command: list[str]) -> NoReturn:
    if os.fork():
        os._exit(0)
    os.setsid()
    os.write(pid_fd, f"{os.getpid()}\n".encode())

    reading, writing = os.pipe()
    handler = RotatingFileHandler(log, maxBytes=LOG_BYTES, backupCount=1, encoding="utf-8")
    # Forked twice, so that the command has no child that it did not start.
    if not (middle := os.fork()):
        if os.fork():
            os._exit(0)
        os.close(writing)
        _copy_to_log(reading, handler)
    os.waitpid(middle, 0)

    _redirect_output(writing)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execv(command[0], command)


def _copy_to_log(reading: int, handler: logging.Handler) -> NoReturn:
    """Ends when the command and all its children have, so that their last words are kept."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _redirect_output(os.open(os.devnull, os.O_WRONLY))
    with os.fdopen(reading, encoding="utf-8", errors="replace") as lines:
        for line in lines:
            handler.handle(logging.makeLogRecord({"msg": line.rstrip("\n")}))
    os._exit(0)


def _redirect_output(descriptor: int) -> None:
    os.dup2(descriptor, sys.stdout.fileno())
    os.dup2(descriptor, sys.stderr.fileno())


if __name__ == "__main__":
    _launch(int(sys.argv[1]), sys.argv[2], sys.argv[3:])
