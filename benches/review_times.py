"""Times the review page in headless Chromium, from a click or a key until it has painted."""

import os
import shutil
import statistics
import subprocess
from collections.abc import Collection
from pathlib import Path

REPEATS = 9
# Does `act`, and gives the time until the frame after the screen stops being busy.
TIMER = """([screen, act]) => new Promise((done) => {
    const element = document.getElementById(screen), began = performance.now();
    const observer = new MutationObserver(() => {
        if (element.ariaBusy !== "false") return;
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
    });
    observer.observe(element, { attributeFilter: ["aria-busy"] });
    document.querySelector(act).click();
})"""


def page_times(lake: Path, cores: Collection[int]) -> dict[str, list[float]]:
    """Milliseconds for each thing that a reviewer waits for."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    if not chromium:
        raise SystemExit("the review page's timings need chromium on the PATH")
    command = [os.environ["ECGLAKE"], "review", "--lake", str(lake)]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            for thread in Path(f"/proc/{server.pid}/task").iterdir():
                os.sched_setaffinity(int(thread.name), cores)
            browser = playwright.chromium.launch(
                executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
            )
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(address)
            page.wait_for_selector("#rows a")

            def timed(screen: str, button: str, count: int = REPEATS) -> list[float]:
                return [page.evaluate(TIMER, [screen, button]) for _ in range(count)]

            return {
                "the flagged ECGs": timed("cohort", '[data-condition="not passed"]'),
                "the whole list": timed("cohort", '[data-condition=""]'),
                "an ECG": timed("ecg", "#rows a", 1) + timed("ecg", "#next"),
            }
        finally:
            server.terminate()


def summary_ms(times_ms: list[float]) -> str:
    return f"{statistics.median(times_ms):.0f} ms, at most {max(times_ms):.0f}"
