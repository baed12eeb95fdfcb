"""Frame rates and response times of `revlattice view`, in headless Chromium with no GPU.

A frame counts when the page has drawn a new step. The response is the time from pressing pause,
while playing, to the page showing that the engine has stopped. Chromium is driven directly,
since Playwright has a copy of every frame sent to itself.
"""

import asyncio
import json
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
from typing import Any

import aiohttp

SIDES = 256, 1024
SECONDS, REPEATS = 1.5, 3
MIXTURE = Path(__file__).parent.parent / "examples" / "mixture.toml"
CHROMIUM_FLAGS = [
    *("--headless", "--no-first-run", "--remote-debugging-port=0", "--disable-gpu"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--disable-quic", "--disable-sync"),
    *["--no-sandbox"] * (os.geteuid() == 0),  # it won't start as root otherwise
]

# Each case is the keys that are pressed after those of the case before.
CASES = {
    "molecules, 100 steps/s": ["ArrowDown"] * 2,
    "molecules, flat out": ["ArrowUp"] * 6,
    "zoomed in, with bonds": ["+"] * 7,
    "heat": ["0", *"nnnnn"],
    "echo, two copies": [*"nn", "e"],
}

PRESS = """async (keys) => {
  while (!document.querySelector("figure")) await new Promise(requestAnimationFrame);
  for (const key of keys) dispatchEvent(new KeyboardEvent("keydown", { key }));
}"""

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
def started(command: list[Any], address: str) -> Iterator[str]:
    """Runs a server, and gives the first match of `address` in what it prints."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **output) as process:
        try:
            printed = ""
            while not (found := re.search(address, printed)):
                printed += (line := process.stdout.readline())
                if not line:
                    sys.exit(f"{command[0]} did not start:\n{printed}")
            yield found[0]
        finally:
            process.terminate()
            process.communicate()


async def ask(tab: aiohttp.ClientWebSocketResponse, method: str, **params: Any) -> Any:
    await tab.send_json({"id": 1, "method": method, "params": params})
    return (await tab.receive_json(timeout=120))["result"]


async def call(tab: aiohttp.ClientWebSocketResponse, function: str, argument: object) -> Any:
    script = f"({function})({json.dumps(argument)})"
    reply = await ask(
        tab, "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
    )
    return reply["result"].get("value")


async def measure(debugger: str, page: str, side: int) -> None:
    async with aiohttp.ClientSession() as session:
        opened = await (await session.put(f"http://{debugger}/json/new")).json()
        tab = await session.ws_connect(opened["webSocketDebuggerUrl"])
        window = {"width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        await ask(tab, "Emulation.setDeviceMetricsOverride", **window)
        await ask(tab, "Page.navigate", url=page)
        for name, keys in CASES.items():
            await call(tab, PRESS, keys)
            runs = [await call(tab, PLAY_AND_PAUSE, SECONDS) for _ in range(REPEATS)]
            medians = (f"{statistics.median(run):,.0f}" for run in zip(*runs, strict=True))
            print(f"| {side}x{side} | {name} | {' | '.join(medians)} |", flush=True)


def main() -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        print("The viewer is not measured: chromium is not on PATH.")
        return
    print(f"Load average {os.getloadavg()[0]:.1f}; medians of {REPEATS} runs of {SECONDS} s\n")
    print("| Lattice | View | Frames a second | Steps a second | Response, ms |")
    print("|---|---|---|---|---|")
    for side in SIDES:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            experiment = Path(folder, "mixture.toml")
            experiment.write_text(MIXTURE.read_text().replace("[100, 100]", f"[{side}, {side}]"))
            view = [
                Path(sys.executable).with_name("revlattice"),
                "view",
                experiment,
                "--no-browser",
            ]
            browser = [
                chromium,
                *CHROMIUM_FLAGS,
                f"--user-data-dir={folder}/profile",
                "about:blank",
            ]
            with started(view, r"http\S+") as page, started(browser, r"127.0.0.1:\d+") as debugger:
                asyncio.run(measure(debugger, page, side))


if __name__ == "__main__":
    main()
