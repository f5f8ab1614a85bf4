#!/usr/bin/env python3
"""Times the explorer in Chromium, and follows its memory. It needs Playwright, and Linux's /proc."""

import argparse
import os
import re
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

SLIDERS = {"red_bottleneck": "links.bottleneck.buffer", "bufferbloat": "links.line.buffer"}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

# Moves a slider to some steps, a frame apart. It gives the time from the last move until the frame
# with its result has been painted.
MOVE = """async (slider, steps) => {
    const frame = () => new Promise(resume => requestAnimationFrame(() => setTimeout(resume)));
    let moved;

    for (const step of steps) {
        await frame();
        moved = performance.now();
        slider.value = step;
        slider.dispatchEvent(new Event("input"));
    }

    await new Promise(resume => new MutationObserver((_, observer) => {
        if (document.body.dataset.state !== "running") resume(observer.disconnect());
    }).observe(document.body, { attributes: true }));
    await frame();

    if (document.body.dataset.state !== "done") throw new Error("the run failed");
    return performance.now() - moved;
}"""


@contextmanager
def explorer(browser: Browser, binary: str, model: str) -> Iterator[tuple[Page, int]]:
    """A page at a laptop's size, and its server's process."""
    command = [binary, "explore", model, "--no-open"]

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(server.stdout.readline().decode().strip())
            page.wait_for_selector("body[data-state=done]")
            yield page, server.pid
            page.close()
        finally:
            server.kill()


def move(page: Page, model: str, steps: list[int]) -> float:
    slider = page.locator(f'[data-key="{SLIDERS[model]}"] [type=range]')

    return float(slider.evaluate(MOVE, steps))


def memory(page: Page, server: int) -> str:
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")["usedSize"]

    resident = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{server}/status").read_text())[0]
    return f"server {int(resident) / 1e3:.1f} MB, page {heap / 1e6:.1f} MB"


def measure(browser: Browser, binary: str, model: str) -> None:
    with explorer(browser, binary, model) as (page, server):
        steps = [10 + 7 * index % 30 for index in range(100)]
        times = [move(page, model, [step]) for step in steps[:50]]
        print(f"{model}: median {statistics.median(times):.0f} ms, slowest {max(times):.0f} ms")

        for hundreds in range(1, 11):
            move(page, model, steps)
            if hundreds in (1, 2, 5, 10):
                print(f"  after {100 * hundreds} quick moves: {memory(page, server)}")


def take_picture(browser: Browser, binary: str, path: Path) -> None:
    with explorer(browser, binary, "bufferbloat") as (page, _):
        page.set_viewport_size({"width": 1280, "height": 430})
        page.click("#pin")
        move(page, "bufferbloat", [15])
        page.screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of fluidsim")
    parser.add_argument("--picture", type=Path, help="also save the README's picture here")
    arguments = parser.parse_args()

    with sync_playwright() as playwright:
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        for model in SLIDERS:
            measure(browser, arguments.binary, model)
        if arguments.picture:
            take_picture(browser, arguments.binary, arguments.picture)


if __name__ == "__main__":
    main()
