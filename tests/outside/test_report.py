"""Reports in a browser, and pictures in an XML parser and in Graphviz."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import NETWORKS, dagnet, only_with_all, run, settings, write

PLOTS = {
    "rk3_kepler": {"work_precision", "stability", "error", "trajectory", "loss", "starts"}
    | {"long_run", "drift", "drift2"},
    "decay_fit": {"fit", "residuals", "loss", "starts"},
    "spirals": {"boundary", "loss", "starts"},
}
AWKWARD = "<script>alert(\"1\")</script> &amp; \\N 'Ωμέγα' 漢字"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def opened(browser, folder, **options):
    page = browser.new_page(viewport={"width": 390, "height": 800}, **options)
    events = []
    for kind in ("console", "pageerror", "dialog", "request"):
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))
    address = (Path(folder) / "report.html").resolve().as_uri()
    page.goto(address)
    assert events == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("script").count() == 0
    return page


def words_in(svg):
    return " ".join(ElementTree.fromstring(svg).itertext())


@only_with_all
@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("name", PLOTS)
def test_a_report_in_chromium(browser, shipped_run, name, scheme):
    page = opened(browser, shipped_run(name)[0], color_scheme=scheme)
    for plot in PLOTS[name]:
        assert page.locator(f"#{plot} > svg").bounding_box()["width"] > 300
        assert page.locator(f"#{plot} > svg > svg path").count() > 0
    assert page.locator("#network svg").is_visible()
    assert page.locator("#confusion").count() == (name == "spirals")
    assert page.locator("p").first.get_attribute("class") == "verdict"


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_is_a_file(shipped_run, name):
    files = {path.stem: path.read_text() for path in shipped_run(name)[0].glob("*.svg")}
    assert set(files) == PLOTS[name] | {"network"}
    for text in files.values():
        assert words_in(text).strip()
        assert "nan" not in text


@pytest.fixture
def awkward_run():
    write("data.csv", (NETWORKS / "decay.csv").read_text().replace("time", "<b>&時", 1))
    texts = [f"{key}={json.dumps(AWKWARD)}" for key in ("name", "description")]
    texts += ["data.csv=data.csv", 'data.columns.time="<b>&時"']
    dagnet("train", NETWORKS / "decay_fit.yaml", *settings(*texts), "--out", "run")
    return Path("run")


def test_text_stays_text_in_pictures(awkward_run):
    assert "<b>&時" in words_in((awkward_run / "fit.svg").read_text())
    assert AWKWARD in words_in(run("dot", "-Tsvg", input=dagnet("graph", "run").stdout).stdout)
    assert "<script" not in (awkward_run / "report.html").read_text()


@only_with_all
def test_text_stays_text_in_the_page(browser, awkward_run):
    assert opened(browser, awkward_run).locator("h1").inner_text() == AWKWARD


def test_without_graphviz_the_report_says_what_to_install():
    dagnet("train", NETWORKS / "decay_fit.yaml", "--out", "run", env={"PATH": "/nowhere"})
    assert "apt install graphviz" in Path("run/report.html").read_text()


def test_only_trainable_edges_stand_out():
    edges = [
        line
        for line in dagnet("graph", NETWORKS / "rk2_twobody.yaml").stdout.splitlines()
        if "->" in line
    ]
    assert [line.split("label=")[1] for line in edges if "#D55E00" in line] == [
        '"a21"];',
        '"b1"];',
        '"b2"];',
    ]


def test_compare_draws_its_table():
    dagnet(
        "compare",
        "rk4",
        "dp5",
        "--problem",
        "kepler",
        "--evaluations",
        "1000,2000",
        "--plot",
        "p.svg",
    )
    assert all(
        word in words_in(Path("p.svg").read_text()) for word in ("rk4", "dp5", "correct digits")
    )


@pytest.fixture
def twelve_stages():
    spec = "method: {stages: 12, order: 2}\nloss: {error: principal_error}\n"
    spec += "problem: {state: [y], rhs: [-y], initial: [1], interval: [0, 1]}\n"
    spec += "train: {starts: 1, iterations: 2}\nevaluate: {evaluations: [48]}"
    return json.loads(dagnet("train", write("spec.yaml", spec), "--out", "run", "--json").stdout)


def test_a_dense_step_is_drawn_small_with_its_weights_as_a_map(twelve_stages):
    picture = ElementTree.parse("run/network.svg").getroot()
    assert "k1 \u2026 k12" in " ".join(picture.itertext())
    assert all(float(picture.get(side).removesuffix("pt")) < 500 for side in ("width", "height"))
    page = Path("run/report.html").read_text()
    table = ElementTree.fromstring(re.search(r'<table id="weight_map".*?</table>', page, re.S)[0])
    shown = [[float(cell.text or 0) for cell in row[1:]] for row in table[1:]]
    method = twelve_stages["method"]
    assert np.array(shown) == pytest.approx(np.array([*method["a"][1:], method["b"]]), abs=0.0051)
