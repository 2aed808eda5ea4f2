import signal
import subprocess
import sys

import pytest

from webng.signals import STOP_SIGNALS, caught_signals, hold_early_signal, shielded_children


@pytest.fixture(autouse=True)
def _usual_handlers():
    usual = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    yield
    for number, handler in usual.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_stop_signal_sets_the_event(number):
    usual = signal.getsignal(number)
    with caught_signals() as signalled:
        assert not signalled.is_set()
        signal.raise_signal(number)
        assert signalled.is_set()
    assert signal.getsignal(number) == usual


def test_an_early_warning_waits_and_is_seen_once():
    hold_early_signal()
    signal.raise_signal(signal.SIGUSR1)
    for expected in (True, False):
        with caught_signals() as signalled:
            assert signalled.is_set() == expected


def test_a_warning_to_every_process_spares_the_children():
    code = "import os, signal; os.kill(os.getppid(), signal.SIGUSR1); signal.raise_signal(signal.SIGUSR1)"
    with caught_signals() as signalled:
        with shielded_children():
            assert subprocess.run([sys.executable, "-c", code]).returncode == 0
        assert signalled.wait(60)


def test_a_second_interrupt_acts_at_once():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with caught_signals():
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
