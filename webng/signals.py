"""The signals that ask a run to save and stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_WARNINGS = (signal.SIGUSR1,) if hasattr(signal, "SIGUSR1") else ()
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, *_WARNINGS)

_pending = threading.Event()


def hold_early_signal() -> None:
    """From now on SIGUSR1, a scheduler's warning, does not end the process but waits for `caught_signals`.

    Ctrl-C and SIGTERM still end it at once, as there is nothing to save yet.
    """
    if threading.current_thread() is threading.main_thread():
        for number in _WARNINGS:
            signal.signal(number, lambda *_: _pending.set())


@contextmanager
def shielded_children() -> Iterator[None]:
    """Programs started within never get SIGUSR1, which Slurm sends to every process of a task. We still do."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, _WARNINGS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


@contextmanager
def caught_signals() -> Iterator[threading.Event]:
    """An event that the first stop signal sets, or one that was held. A second Ctrl-C acts at once."""
    signalled = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield signalled
        return
    usual = {number: signal.getsignal(number) or signal.SIG_DFL for number in STOP_SIGNALS}

    def note(number: int, _: object) -> None:
        signalled.set()
        if number == signal.SIGINT:
            signal.signal(number, usual[signal.SIGINT])

    for number in STOP_SIGNALS:
        signal.signal(number, note)
    if _pending.is_set():
        _pending.clear()
        signalled.set()
    try:
        yield signalled
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
