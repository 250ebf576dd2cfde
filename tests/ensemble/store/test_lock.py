"""A holder on another machine, whose operating system's lock is not seen here."""

import json
import time
from types import SimpleNamespace

import pytest

from ensemble.errors import InputError
from ensemble.store import lock


@pytest.fixture
def beat(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "PULSE_SECONDS", 0.2)

    def write(pulse):
        holder = {"running": True, "host": "node17", "pid": 4242, "pulse": pulse}
        (tmp_path / lock.LOCK).write_text(json.dumps(holder))

    write(0)
    return write


def test_a_silent_holder_is_dead(tmp_path, beat):
    taken = lock.RunLock(tmp_path)
    assert lock.is_running(lock.read_holder(tmp_path))
    taken.release()
    assert not lock.is_running(lock.read_holder(tmp_path))


def test_a_holder_with_a_pulse_is_alive_whatever_its_clock_says(tmp_path, beat, monkeypatch):
    monkeypatch.setattr(lock, "time", SimpleNamespace(time=time.time, sleep=lambda _: beat(1)))
    with pytest.raises(InputError, match="Another job"):
        lock.RunLock(tmp_path)
