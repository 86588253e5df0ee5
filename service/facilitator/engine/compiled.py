"""Compilation of the inner loops, kept on disk wherever there is a place to keep it."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
#: An array of records, whose fields compiled code reads as attributes.
Records = Any

# Without numba's memory manager, no call pays to count references to its arrays.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile on first call. The GIL is released, so a worker's heartbeat goes on meanwhile.

    numba renews its cache only when a function's own file changes, so a compiled function
    must not call one in another file. Nor can it make an array: it is given all that it needs.
    That halves the time to compile, and numpy's arrays get huge pages where numba's do not.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a `compiled` function, which Python cannot call."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: Any) -> None:
        # Every compilation in the process comes here, and some have no module.
        module = getattr(started.data["dispatcher"], "__module__", None) or ""
        if not self.announced and module.startswith("facilitator."):
            self.announced = True
            logging.getLogger(__name__).info("Compiling the engine for this machine ...")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
