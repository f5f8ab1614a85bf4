"""`report.html`, in a real browser with no network."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
RANGES = "plots.map(plot => [plot.scales.x.min, plot.scales.x.max])"


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or give its path in CHROMIUM"

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def report(browser, command, tmp_path):
    """Opens a command's report, away from its other files. It may not fail or fetch anything."""
    page, faults = browser.new_context(offline=True).new_page(), []
    alone = tmp_path / "alone.html"

    page.on("pageerror", faults.append)
    page.on("console", faults.append)
    page.on(
        "request", lambda own: own.url.startswith(("data:", alone.as_uri())) or faults.append(own)
    )

    def open_report(*words):
        command(*words, "--out", "out")
        shutil.copy(tmp_path / "out/report.html", alone)
        page.goto(alone.as_uri())
        return page

    yield open_report
    assert faults == []


def test_charts_zoom_together_and_share_a_cursor(report):
    page = report("run", "red_two_flows")
    whole = page.evaluate(RANGES)
    chart = page.locator(".u-over").first
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()

    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=5)
    page.mouse.up()
    page.wait_for_function("() => plots.at(-1).scales.x.min > 100")

    assert len(whole) >= 5
    for zoomed in page.evaluate(RANGES):
        assert zoomed == pytest.approx([150, 300], abs=3)

    chart.hover()
    page.wait_for_function(
        "() => plots.every(plot => Math.abs(plot.data[0][plot.cursor.idx] - 225) < 3)"
    )

    chart.dblclick()
    page.wait_for_function("() => plots.every(plot => plot.scales.x.max > 590)")


def test_a_click_on_a_name_hides_its_line(report):
    page = report("run", "red_two_flows")
    picture = "plots[0].ctx.canvas.toDataURL()"
    before = page.evaluate(picture)

    page.locator(".u-legend th", has_text="src1").first.click()

    page.wait_for_function(f"before => {picture} !== before", arg=before)
    assert not page.evaluate("plots[0].series[1].show")


def test_a_run_has_its_summary_map_warnings_and_scenario(report):
    page = report(
        "run",
        "parking_lot",
        "--set",
        "links.*.buffer=3pkt",
        "--set",
        "links.*.queue=DropTail",
        "--set",
        "duration=30s",
    )

    assert "few packets" in page.locator(".warnings").inner_text()
    assert "utilization" in page.locator("table").first.inner_text()
    assert 'buffer: "3pkt"' in page.locator("pre").inner_text()
    assert page.locator("img[alt^=map]").first.evaluate("image => image.naturalWidth") > 0


def test_a_comparison_overlays_its_engines(report):
    page = report("compare", "red_bottleneck", "--seeds", "2")

    assert {"fluid", "packet"} <= set(page.evaluate("plots[0].series.map(own => own.label)"))
    assert "noise" in page.locator("table").first.inner_text()


def test_a_sweep_has_its_best_point_and_sorts_its_table(report):
    vary = "links.bottleneck.buffer=20pkt,60pkt,200pkt"
    page = report(
        "sweep", "tail_two_flows", "--vary", vary, "--seeds", "2", "--minimize", "mean_queue_delay"
    )

    page.get_by_role("button", name="mean queue delay").click()

    assert "links.bottleneck.buffer=20pkt" in page.locator("main").inner_text()
    assert page.locator("td").first.inner_text() == "200pkt"
    assert page.evaluate("plots[0].bands.length") == 1


def test_names_stay_text(report):
    name = "</script><!--<b id=made>&amp;{data}"
    page = report("run", "red_bottleneck", "--set", f"flows.src1.name={name}")

    assert page.locator("#made").count() == 0
    assert page.get_by_role("cell", name=name, exact=True).count() == 1
