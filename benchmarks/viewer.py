"""Frame rates and response times of `revlattice view`, in headless Chromium with no GPU.

A frame counts when the page has drawn a new step. The response is the time from pressing pause,
while playing, to the page showing that the engine has stopped.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, expect, sync_playwright

SIDES = 256, 1024
SECONDS, REPEATS = 1.5, 3
MIXTURE = Path(__file__).parent.parent / "examples" / "mixture.toml"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

# Each case is the keys that are pressed after those of the case before.
CASES = {
    "molecules, 100 steps/s": ["ArrowDown"] * 2,
    "molecules, flat out": ["ArrowUp"] * 6,
    "zoomed in, with bonds": ["+"] * 7,
    "heat": ["0", "Shift+N", "Shift+N"],
    "echo, two copies": ["n", "n", "e"],
}

PLAY_AND_PAUSE = """async (seconds) => {
  const byId = (id) => document.getElementById(id);
  const frame = () => new Promise(requestAnimationFrame);
  const step = () => Number(byId("step").value.replaceAll(",", ""));
  const press = async (id) => {
    byId(id).click();
    while (byId(id).getAttribute("aria-pressed") !== "true") await frame();
  };
  await press("forwards");
  const [began, first, seen] = [performance.now(), step(), new Set()];
  while (performance.now() - began < 1000 * seconds) seen.add(step(await frame()));
  const [ended, last] = [performance.now(), step()];
  await press("pause");
  const rate = (count) => (1000 * count) / (ended - began);
  return [rate(seen.size), rate(last - first), performance.now() - ended];
}"""


@contextmanager
def viewing(browser: Browser, side: int) -> Iterator[Page]:
    with tempfile.TemporaryDirectory() as folder:
        experiment = Path(folder, "mixture.toml")
        experiment.write_text(MIXTURE.read_text().replace("[100, 100]", f"[{side}, {side}]"))
        command = [Path(sys.executable).with_name("revlattice"), "view", experiment, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = re.findall(r"http\S+", server.stdout.readline())[0]
                with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                    page.goto(address)
                    expect(page.locator("#pace")).to_have_text("Exactly the start", timeout=60_000)
                    yield page
            finally:
                server.terminate()


def main() -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        print("The viewer is not measured: chromium is not on PATH.")
        return
    print(f"Load average {os.getloadavg()[0]:.1f}; medians of {REPEATS} runs of {SECONDS} s\n")
    print("| Lattice | View | Frames a second | Steps a second | Response, ms |")
    print("|---|---|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        for side in SIDES:
            with viewing(browser, side) as page:
                for name, keys in CASES.items():
                    for key in keys:
                        page.keyboard.press(key)
                    runs = [page.evaluate(PLAY_AND_PAUSE, SECONDS) for _ in range(REPEATS)]
                    medians = (f"{statistics.median(run):,.0f}" for run in zip(*runs, strict=True))
                    print(f"| {side}x{side} | {name} | {' | '.join(medians)} |", flush=True)


if __name__ == "__main__":
    main()
