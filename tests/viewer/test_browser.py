"""The RLMA in real Chromium, held against the Python API."""

import re

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from playwright.sync_api import expect
from viewer import screen

import revlattice as rl

SHAPE = 12, 16
EXPERIMENT = """
rule = "rlma"
size = [16, 12]
steps = 1_000_000_000

[start]
water = 0.3
oil = 0.2
amphiphile = 0.125
"""


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    path = tmp_path_factory.mktemp("viewer") / "soup.toml"
    path.write_text(EXPERIMENT)
    return path


@pytest.fixture(scope="module")
def tab(serving, visiting, experiment):
    with serving(experiment) as server, visiting(server.address) as page:
        yield page


@pytest.fixture
def page(tab):
    """At the start, with the whole lattice of molecules in view."""
    tab.mouse.move(0, 0)
    tab.select_option("#layer", "type")
    tab.keyboard.press("0")
    tab.click("#to-start")
    expect(tab.locator("#pace")).to_have_text("Exactly the start")
    expect(tab.locator("#key")).to_contain_text("water")
    expect(tab.locator("#tooltip")).to_be_empty()
    tab.evaluate("new Promise(requestAnimationFrame)")
    return tab


def shows(page, sim, copy=0):
    expected = screen.painted(sim.rule.layers["type"].colours, sim.state["type"])
    return np.array_equal(screen.colours(page, SHAPE, 0.5, copy), expected)


def test_plays_reverses_to_step_0_and_finds_the_starting_state(page, experiment, tmp_path):
    start = screen.after(experiment, 0)
    assert shows(page, start)

    page.get_by_role("button", name="Play", exact=True).click()
    screen.wait_beyond(page, 300)
    assert not shows(page, start)

    page.get_by_role("button", name="Play backwards").click()
    screen.wait_at(page, 0)
    assert shows(page, start)
    expect(page.locator("#pace")).to_have_text("Exactly the start")
    saved = rl.restore(screen.download(page, "#checkpoint", tmp_path))
    assert (saved.step, saved.state) == (0, start.state)


def test_keys_step_and_go_to_the_past(page, experiment):
    for key in "ArrowLeft", "ArrowRight", "ArrowRight", "Shift+ArrowRight":
        page.keyboard.press(key)
    screen.wait_at(page, 101)
    assert shows(page, screen.after(experiment, 101))
    screen.go_to(page, -40)
    assert shows(page, screen.after(experiment, -40))
    page.keyboard.press("l")
    screen.wait_at(page, 0)


def test_the_slider_runs_the_engine_either_way(page, experiment):
    for step in 2000, 700:
        page.locator("#time").fill(str(step))
        screen.wait_at(page, step)
        assert shows(page, screen.after(experiment, step))


def test_a_long_seek_can_be_interrupted(page):
    page.keyboard.press("End")
    screen.wait_beyond(page, 0)
    page.keyboard.press("Space")
    expect(page.locator("#pause")).to_have_attribute("aria-pressed", "true")
    assert 0 < screen.shown_step(page) < 10**9


def test_a_step_that_is_no_number_is_refused_in_place(page):
    page.fill("#step", "soon")
    page.keyboard.press("Enter")
    assert "whole number" in page.locator("#step").evaluate("(field) => field.validationMessage")
    page.keyboard.press("Escape")
    screen.wait_at(page, 0)


def test_the_heat_layer(page, experiment):
    screen.go_to(page, 200)
    page.select_option("#layer", label="heat")
    expect(page.locator("#layer-hint")).to_contain_text("sum of heat")
    low, high = map(int, page.inner_text("#key").split())
    heat = screen.after(experiment, 200).state["heat"].sum(axis=-1)
    assert low <= heat.min() < heat.max() <= high
    expected = 255 * colormaps["viridis"]((heat - low) / (high - low))[..., :3]
    assert np.abs(screen.colours(page, SHAPE, 0.5) - expected).max() <= 3


def test_hovering_shows_every_layer_of_a_site(page, experiment):
    screen.go_to(page, 50)
    sim = screen.after(experiment, 50)
    y, x = np.argwhere(sim.state["type"] == 2)[-1]
    screen.hover(page, screen.site_pixels(page, SHAPE, 0.5)[y, x])
    expect(page.locator("#tooltip")).to_contain_text(f"x = {x}, y = {y} · step 50")
    expected = {name: " ".join(map(str, np.ravel(sim.state[name][y, x]))) for name in sim.state}
    rows = dict(row.split("\t") for row in page.locator("#tooltip tr").all_inner_texts())
    assert rows == expected | {"type": "hydrophilic"}


def test_zooming_and_panning(page):
    def site_in_the_middle(after_leaving=""):
        title = page.locator("#tooltip strong")
        expect(title).not_to_have_text(after_leaving)
        return title.inner_text()

    for key in "++i":
        page.keyboard.press(key)
    middle = site_in_the_middle()
    page.keyboard.press("d")
    x, y = map(int, re.findall(r"\d+", middle))
    assert site_in_the_middle(after_leaving=middle) == f"x = {x + 1}, y = {y}"
    page.keyboard.press("i")


def test_bonds_and_orientations_appear_once_cells_are_large(page, experiment):
    ink = """(canvas, points) => points.map(([x, y]) =>
        canvas.getContext("2d").getImageData(x - 1, y - 1, 3, 3).data.includes(255))"""
    marks, state = page.locator("canvas.marks").first, screen.after(experiment, 0).state
    expect(marks).to_be_visible()
    pixels = screen.site_pixels(page, SHAPE, 0.5)
    spacing = np.median(np.diff(pixels[0, :, 0]))
    angles = np.pi / 3 * np.arange(6)
    # A third of the way to each neighbour, from sites clear of the edges.
    offsets = spacing * (np.stack([np.cos(angles), -np.sin(angles)], -1) / 3 - [0.2, 0])
    inner = np.abs(pixels[..., 0] - pixels[..., 0].mean()) < 6 * spacing
    points = np.rint(pixels[inner][:, None] + offsets).reshape(-1, 2).tolist()
    pointing = np.isin(state["type"], (1, 2))[..., None] & (
        state["orientation"][..., None] == np.arange(6)
    )
    expected = ((state["bonds"] == 1) | pointing)[inner]
    assert np.array_equal(np.reshape(marks.evaluate(ink, points), (-1, 6)), expected)

    size = page.viewport_size
    page.set_viewport_size({"width": 900, "height": 220})
    expect(marks).to_be_hidden()
    page.keyboard.press("+")
    page.keyboard.press("+")
    expect(marks).to_be_visible()
    page.set_viewport_size(size)


def test_the_parts_of_the_energy_move_and_the_total_is_flat(page, experiment):
    screen.go_to(page, 500)
    sim = screen.after(experiment, 500)
    terms = sim.rule.terms(sim.state)["energy"] | {"total": sim.conserved()["energy"]}
    expect(page.locator("#terms tr")).to_have_text([f"{name}{n:,}" for name, n in terms.items()])
    curves = page.locator("#terms-chart polyline").evaluate_all(
        "(lines) => lines.map((line) => new Set([...line.points].map(({ y }) => y)).size)"
    )
    heights = dict(zip(terms, curves, strict=True))
    assert heights["total"] == 1
    assert heights["heat"] > 1


def test_the_echo_misses_the_start(page, experiment, tmp_path):
    expect(page.locator("#begin-echo")).to_be_disabled()
    screen.go_to(page, 300)
    page.get_by_role("button", name="Change one heat particle and run back").click()
    expect(page.locator("#echo-text")).to_contain_text("At step 300, heat[")
    page.keyboard.press("Home")  # sooner than at the echo's own pace
    expect(page.locator("#echo-verdict")).to_contain_text("untouched copy is exactly its start")

    start = screen.after(experiment, 0)
    changed = rl.restore(screen.download(page, "#changed-checkpoint", tmp_path))
    assert shows(page, start)
    assert shows(page, changed, copy=1)
    assert not shows(page, start, copy=1)
    missed = rl.analysis.distance(changed.state, start.state)
    expect(page.locator("#echo-verdict")).to_contain_text(f"in {missed:,} of")
    for sim in start, changed:
        sim.run(300)
    assert rl.analysis.distance(changed.state, start.state) == 1

    page.click("#end-echo")
    expect(page.locator("figure")).to_have_count(1)


@pytest.mark.slow
def test_the_picture_is_the_one_that_the_api_draws(page, experiment, tmp_path):
    screen.go_to(page, 30)
    page.select_option("#layer", "heat")
    expect(page.locator("#layer-hint")).to_contain_text("heat")
    path, sim = screen.download(page, "#picture", tmp_path), screen.after(experiment, 30)
    rl.save_picture(sim.rule, sim.state, tmp_path / "own.png", layer="heat", title="rlma, step 30")
    assert path.name == "rlma_step_30.png"
    with Image.open(path) as downloaded, Image.open(tmp_path / "own.png") as own:
        assert np.array_equal(downloaded, own)
