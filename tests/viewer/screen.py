"""Works the page as a user does, and reads the lattice back from its pixels."""

import numpy as np
from matplotlib.colors import to_rgba_array
from playwright.sync_api import expect

import revlattice as rl

_PAINTED_BOX = """(canvas) => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  const pixels = new Uint32Array(data.buffer);
  const [first, last] = [pixels.findIndex(Boolean), pixels.findLastIndex(Boolean)];
  const row = (n) => Math.floor(n / width);
  return [first % width, row(first), (last % width) + 1, row(last) + 1];
}"""

_COLOURS = """(canvas, points) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return points.map(([x, y]) => 4 * (y * canvas.width + x)).map((n) => [...data.slice(n, n + 3)]);
}"""


def go_to(page, step):
    page.keyboard.press("g")
    page.keyboard.type(str(step))
    page.keyboard.press("Enter")
    wait_at(page, step)


def wait_at(page, step):
    expect(page.locator("#step")).to_have_value(f"{step:,}")
    expect(page.locator("#pause")).to_have_attribute("aria-pressed", "true")


def wait_beyond(page, step):
    page.wait_for_function(
        "(n) => document.getElementById('step').value.replaceAll(',', '') > n", arg=step
    )


def shown_step(page):
    return int(page.input_value("#step").replace(",", ""))


def site_pixels(page, shape, shear=0.0, copy=0):
    """A pixel just right of each site's centre, indexed [y, x], when the whole sheet is in view."""
    left, top, right, bottom = page.locator("canvas.cells").nth(copy).evaluate(_PAINTED_BOX)
    (height, width), (y, x) = shape, np.indices(shape)
    across, up = (x + shear * y + 0.7) % width / width, (y + 0.5) / height
    return np.stack([left + across * (right - left), bottom - up * (bottom - top)], -1).astype(int)


def colours(page, shape, shear=0.0, copy=0):
    points = site_pixels(page, shape, shear, copy).reshape(-1, 2).tolist()
    found = page.locator("canvas.cells").nth(copy).evaluate(_COLOURS, points)
    return np.reshape(found, (*shape, 3))


def painted(palette, indices):
    return np.rint(255 * to_rgba_array(palette)[:, :3])[indices]


def hover(page, pixel):
    page.locator("figure").first.hover(position={"x": int(pixel[0]), "y": int(pixel[1])})


def download(page, selector, folder):
    with page.expect_download() as arrival:
        page.click(selector)
    path = folder / arrival.value.suggested_filename
    arrival.value.save_as(path)
    return path


def after(experiment, steps):
    sim = rl.Experiment.read(experiment).simulation()
    sim.run(steps)
    return sim
