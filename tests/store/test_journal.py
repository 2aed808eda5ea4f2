"""The run file after kills and full disks."""

import errno
import itertools
import os
import resource
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

from tests.store import made_up
from tests.store.made_up import HEADER, check, extend
from webng.errors import WebngError
from webng.store.journal import Control
from webng.store.reader import RunFile
from webng.store.writer import RunWriter

SIZES = (300, 33_000, 50)


def start_writing(path, iterations, **options):
    command = [sys.executable, made_up.__file__, path, str(iterations)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def assert_carries_on(path, sizes):
    with RunFile(path) as run:
        count = check(run, sizes=sizes)
    with RunWriter.reopen(path) as writer:
        with h5py.File(path, "r") as file:
            assert len(file["segments/weight"][:]) == writer.summaries["segments"].sum()
        extend(writer, 1, sizes)
    with RunFile(path) as run:
        assert check(run, sizes=sizes) == count + 1
    return count


def test_the_file_is_whole_in_the_middle_of_every_write(tmp_path, monkeypatch):
    """A kill leaves the file as it is at that moment, so a copy made then stands for one."""
    path, copy, moments = tmp_path / "run.h5", tmp_path / "copy.h5", []

    def write_in_halves(fd, data, offset):
        if offset:  # the control block lies within one sector, and is written whole
            write(fd, data[: len(data) // 2], offset)
        moments.append((path.read_bytes(), Control.read(fd).length > 0))
        return write(fd, data, offset)

    write = os.pwrite
    with RunWriter.create(path, HEADER) as writer, monkeypatch.context() as patch:
        extend(writer, 1, SIZES)
        patch.setattr(os, "pwrite", write_in_halves)
        extend(writer, 1, SIZES)
    for content, journalled in moments:
        copy.write_bytes(content)
        with h5py.File(copy, "r") as file:
            assert journalled or len(file["segments/weight"][:]) == SIZES[0]
        assert assert_carries_on(copy, SIZES) == 1 + journalled
    assert {journalled for _, journalled in moments} == {False, True}


def test_a_disk_that_fills_at_any_write(tmp_path, monkeypatch):
    def write_until_full(fd, data, offset):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(fd, data, offset)

    write, counts = os.pwrite, set()
    for room in itertools.count(0, 3):
        path, writes = tmp_path / f"{room}.h5", itertools.count()
        with RunWriter.create(path, HEADER) as writer, monkeypatch.context() as patch:
            extend(writer, 1, SIZES)
            patch.setattr(os, "pwrite", write_until_full)
            try:
                extend(writer, 1, SIZES)
                break
            except WebngError as error:
                assert "disk is full" in str(error)
        counts.add(assert_carries_on(path, SIZES))
    assert counts == {1, 2}


def test_a_real_limit_on_file_size(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, 900_000))

    process = start_writing(tmp_path / "run.h5", 100, preexec_fn=limit)
    commits, message = process.communicate()
    assert process.returncode == 1
    assert "disk is full" in message and "intact" in message and "webng resume" in message
    assert assert_carries_on(tmp_path / "run.h5", made_up.SIZES) == int(commits.split()[-1])


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_real_signals_lose_no_commit(tmp_path, stop):
    path, rng = tmp_path / "run.h5", np.random.default_rng(stop)
    for _ in range(4):
        process = start_writing(path, 10_000, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        first = process.stdout.readline()
        time.sleep(0.05 * rng.random())
        process.send_signal(stop)
        last = int((first + process.stdout.read()).split()[-1])
        process.communicate()
        assert process.returncode == -stop
        with RunFile(path) as run:
            assert check(run) in (last, last + 1)


def test_reading_while_another_process_commits(tmp_path):
    process = start_writing(tmp_path / "run.h5", 40)
    process.stdout.readline()
    counts = []
    while not counts or (counts[-1] < 40 and process.poll() in (None, 0)):
        with RunFile(tmp_path / "run.h5") as run:
            counts.append(check(run))
    assert process.communicate()[1] == ""
    assert counts == sorted(counts)
    assert counts[-1] == 40
