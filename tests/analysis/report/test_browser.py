"""The pages in a real browser, driven over a pipe."""

import json
import os
import shutil
import subprocess
from itertools import count

import pytest

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
)


class Tab:
    """The few calls of Chromium's DevTools protocol that these tests need."""

    def __init__(self, process):
        self.process, self.numbers, self.session = process, count(1), {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Page.enable")

    def call(self, method, until=None, **params):
        """The reply to a call, once it has come, and the event `until` too."""
        number = next(self.numbers)
        message = {"id": number, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        received = {}
        while not {number, until or number} <= received.keys():
            text = bytearray()
            while (byte := self.process.stdout.read(1)) != b"\0":
                assert byte, "the browser ended"
                text += byte
            message = json.loads(text)
            received[message.get("id") or message["method"]] = message
        return received[number]["result"]

    def open(self, path, width):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False
        )
        self.call("Page.navigate", until="Page.loadEventFired", url=path.as_uri())

    def value(self, expression, until=None):
        reply = self.call("Runtime.evaluate", until, expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")


@pytest.fixture
def tab(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    # The protocol is spoken on descriptors 3 and 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    command = [*shell, browser, *FLAGS, *as_root, f"--user-data-dir={tmp_path}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


def test_a_sweep_shows_sorts_and_links_on_a_wide_screen_and_a_narrow_one(tab, sweep_folder):
    def check_layout():
        assert tab.value("document.images.length") >= 4
        assert tab.value("[...document.images].every(image => image.naturalWidth > 0)")
        assert tab.value("document.documentElement.scrollWidth <= window.innerWidth")

    efficiencies = "[...document.querySelectorAll('tbody tr')].map(row => row.cells[1].dataset.rank)"
    for width in (1280, 360):
        tab.open(sweep_folder / "report.html", width)
        check_layout()
        for descending in (True, False):
            tab.value("document.querySelectorAll('th button')[1].click()")
            ranks = tab.value(efficiencies)
            assert ranks[:12] == sorted(ranks[:12], key=float, reverse=descending)
            assert ranks[12:] == [None] * 12
        tab.value("document.querySelector('a[href^=\"conditions/1/\"]').click()", until="Page.loadEventFired")
        assert tab.value("document.title") == "lamellipodium 0.1, protrusion 150, gradient"
        check_layout()
