"""The page on a log of a million events, in Chromium without a graphics card, beside merely decoding that log."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from benchmarks.common import measure, resident_megabytes
from tests.support.browser import WIDE, address_of, chromium
from tests.support.commands import Processes
from tests.support.logs import long_log

EVENTS = 1_000_000
DECODE = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"
PAN = """async () => {
    const frames = [];
    for (let k = 0, last = performance.now(); k < 120; k++) {
        const key = k & 4 ? "ArrowLeft" : "ArrowRight";
        document.getElementById("plan").dispatchEvent(new KeyboardEvent("keydown", { key }));
        await new Promise(requestAnimationFrame);
        frames.push(-last + (last = performance.now()));
    }
    return frames;
}"""


def timed(action, page):
    began = time.perf_counter()
    action()
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, chromium() as browser, Processes() as processes:
        log, page = long_log(Path(name, "log.jsonl"), EVENTS), browser.new_page(viewport=WIDE)
        plain, began = measure([sys.executable, "-c", DECODE, log]).seconds, time.perf_counter()
        page.goto(address_of(server := processes.start("view", log, "--port", 0, stdout=subprocess.PIPE)))
        expect(page.locator("#list tbody tr").first).to_be_visible(timeout=60_000)
        first = time.perf_counter() - began
        page.wait_for_function(f"() => document.getElementById('counts').textContent.startsWith('{EVENTS:,} ')")
        whole = time.perf_counter() - began
        print(f"{log.stat().st_size / 1e6:.0f} MB: first events after {first:.1f} s, all after {whole:.1f} s", end="")
        print(f", {whole / plain:.2f} times json.loads; the server takes {resident_megabytes(server.pid):.0f} MB")
        for zoom in (0, 4, 12):
            page.get_by_role("button", name="All", exact=True).click()
            for _ in range(zoom):
                page.locator("#plan").press("+")
            usual, slow = np.percentile(page.evaluate(PAN), (50, 95))
            print(f"panning at {1.5**zoom:.0f} times: {usual:.0f} ms a frame, 95 % under {slow:.0f} ms")
        print(f"sorting: {timed(page.get_by_role('button', name='latitude').click, page):.2f} s")
        print(f"filtering: {timed(lambda: page.get_by_label('Least score').fill('10'), page):.2f} s")
