"""The report in real Chromium. Every page must log no error and make no request."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from support.reporting import HOSTILE, html_of, made_up
from support.rewriting import SAMPLE

from curbcast.model.city import Block

pytestmark = pytest.mark.processes

# Where Plotly has drawn a position of the first map, in pixels from its corner.
PIXEL = """([x, y]) => {
    const { xaxis, yaxis } = document.getElementById("map-0")._fullLayout;
    return { x: xaxis._offset + xaxis.l2p(x), y: yaxis._offset + yaxis.l2p(y) };
}"""
POINTS = [Block(f"p{j}", 100.0, 60 + j * j / 100, 10 + j / 20) for j in range(4)]


# Not for the session: Playwright's event loop must end before an asynchronous test begins.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if path is None:
        absent = pytest.fail if os.environ.get("CURBCAST_REQUIRE_CHROMIUM") else pytest.skip
        absent("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def show(browser, tmp_path):
    path, faults, pages = tmp_path / "page.html", [], []

    def opened(source, width=1280):
        path.write_text(html_of(source), "utf-8")
        page = browser.new_page(viewport={"width": width, "height": 900}, has_touch=width < 500)
        pages.append(page)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    for page in pages:
        page.close()
    assert [each for each in faults if each != path.as_uri()] == []


def plotted(page, plot, path):
    return page.evaluate(f"document.getElementById('{plot}').{path}")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_the_slider_the_measures_and_choosing_a_cell(show, tmp_path):
    page = show(made_up(tmp_path, ["w", "x", "y", "z"], batches=3))
    assert plotted(page, "map-0", "data[1].z") == [[45, None, None], [18, 27, 36]]
    page.locator("#slider").press("End")
    expect(page.locator("#period")).to_have_text("t2")
    assert plotted(page, "map-0", "data[1].z") == [[18, None, None], [9, 12, 15]]
    assert page.locator("#trace").input_value() == "2"
    page.locator("#slider").press("ArrowLeft")
    for measure, values in (("price", [2, 3, 4]), ("density", [2, 3, 4]), ("sold", [3, 3, 3])):
        page.locator(f"[value={measure}]").check()
        assert plotted(page, "map-0", "data[1].z[1]") == values
    page.locator("#map-0").click(position=page.evaluate(PIXEL, [0, 0.5]))
    expect(page.locator("#block-name")).to_have_text("x")
    expect(page.locator("#buyers td")).to_have_text(
        [
            *("b", "2.000", "2.0%", "6.000"),
            *("a", "1.000", "1.0%", "3.000"),
            *("(unsold)", "97.00", "97.0%", "0"),
        ]
    )
    page.locator("#play").click()
    expect(page.locator("#period")).to_have_text("t2")
    expect(page.locator("#play")).to_have_text("Play")


def test_points_on_a_phone(show, tmp_path):
    page = show(made_up(tmp_path, [*POINTS, "lost"]), width=340)
    assert fits(page)
    origin, corner = page.evaluate(PIXEL, [0, 0]), page.evaluate(PIXEL, [3, 3])
    assert corner["x"] - origin["x"] == pytest.approx(origin["y"] - corner["y"], rel=0.01)
    place = [plotted(page, "map-0", f"data[1].{axis}[1]") for axis in "xy"]
    page.locator("#map-0").tap(position=page.evaluate(PIXEL, place))
    expect(page.locator("#block-name")).to_have_text("p1")
    page.get_by_label("Zoom in").first.tap()
    assert sum(plotted(page, "map-0", "layout.xaxis.range")) / 2 == pytest.approx(place[0])
    page.locator("#find").fill("LOS")
    page.locator("#find").press("Enter")
    expect(page.locator("#block-name")).to_have_text("lost")


def test_names_stay_text(show, tmp_path):
    names = [*HOSTILE, "W" * 256]
    page = show(made_up(tmp_path / "<i>", names, names, batches=names, excluded=names))
    expect(page.locator("h1")).to_have_text("<i>")
    expect(page.locator("#buyers bdi")).to_have_text([*names[::-1], "(unsold)"])
    expect(page.locator("#ranking bdi")).to_have_text(names[::-1])
    for plot in ("companies", "day", "map-0"):
        drawn = "".join(page.locator(f"#{plot} text").all_text_contents())
        assert "</script>" in drawn
    assert HOSTILE[2] in page.locator("#companies text").all_text_contents()
    page.locator("#map-0").hover(position=page.evaluate(PIXEL, [1, 0.5]))
    expect(page.locator("#map-0 .hovertext")).to_contain_text(HOSTILE[2])
    assert page.locator("img, svg a").count() == 0
    assert page.locator("script").count() == 3
    assert page.evaluate("window.hacked") is None
    page.set_viewport_size({"width": 340, "height": 700})
    page.wait_for_selector("body[data-drawn='340']")
    for summary in page.locator("summary").all():
        summary.click()
    assert fits(page)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"companies": [], "batches": 1}, "Nothing was sold"),
        ({"batches": 0}, "No verdict"),
        ({"batches": 1, "verdict": "refuted"}, "Refuted"),
        ({"batches": 1100}, "pools up to 2 batches"),
    ],
)
def test_unusual_runs(show, tmp_path, options, expected):
    expect(show(made_up(tmp_path, POINTS, **options)).locator("main")).to_contain_text(expected)


def test_an_older_result_alone(show, tmp_path):
    for name in ("result.json", "allocations.csv"):
        shutil.copy(SAMPLE / name, tmp_path)
    page = show(tmp_path)
    expect(page.locator("#verdict")).to_contain_text("Not proven")
    assert plotted(page, "bounds", "data[0].y") == [pytest.approx(8.275632)]


def test_a_units_range_is_drawn_to_scale(show, tmp_path):
    units = [Block(f"u{j}", 100.0, 60 + j / 100, 10.0, range_m=400) for j in range(4)]
    page = show(made_up(tmp_path, units))
    centre, edge = (page.evaluate(PIXEL, [x, 0])["x"] for x in (0, 0.4))
    drawn = page.evaluate("document.querySelector('#map-0 .point').getBBox().width")
    assert drawn == pytest.approx(2 * (edge - centre), rel=0.01)
