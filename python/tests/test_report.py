"""`report.html`, in a real browser with no network."""

import shutil

import pytest

RANGES = "charts.plots.map(plot => [plot.scales.x.min, plot.scales.x.max])"
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def report(browser, command, tmp_path):
    """Opens a command's report, away from its other files. It may not fail or fetch anything."""
    alone, faults = tmp_path / "alone.html", []
    own = ("data:", "blob:", alone.as_uri())

    def open_report(*words, **device):
        command(*words, "--out", "out")
        shutil.copy(tmp_path / "out/report.html", alone)

        page = browser.new_context(offline=True, **device).new_page()
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request))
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
    page.wait_for_function("() => charts.plots.at(-1).scales.x.min > 100")

    assert len(whole) >= 5
    for zoomed in page.evaluate(RANGES):
        assert zoomed == pytest.approx([150, 300], abs=3)

    chart.hover()
    page.wait_for_function(
        "() => charts.plots.every(plot => Math.abs(plot.data[0][plot.cursor.idx] - 225) < 3)"
    )

    chart.dblclick()
    page.wait_for_function("() => charts.plots.every(plot => plot.scales.x.max > 590)")


def test_a_click_on_a_name_shows_its_line_alone_and_another_all_again(report):
    page = report("run", "red_two_flows")
    drawn = "charts.plots[0].data.slice(1, 3).map(line => line.some(value => value > 0))"
    name = page.locator(".legend button", has_text="src2").first

    name.click()
    assert page.evaluate(drawn) == [False, True]

    name.click()
    assert page.evaluate(drawn) == [True, True]


def test_two_fingers_zoom_and_dense_lines_are_smoothed_until_then(report):
    page = report("run", "tail_two_flows", "--set", "duration=3000s", **PHONE)
    chart = page.locator(".chart").first
    chart.scroll_into_view_if_needed()
    box, touch = chart.locator(".u-over").bounding_box(), page.context.new_cdp_session(page)
    assert "smoothed" in chart.inner_text()

    for kind, reach in [("touchStart", 10), ("touchMove", 50), ("touchMove", 100)]:
        middle, y = box["x"] + box["width"] / 2, box["y"] + 50
        fingers = [{"x": middle + side * reach, "y": y} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    page.wait_for_function("() => charts.plots.at(-1).scales.x.min > 1300")
    assert page.evaluate(RANGES)[0] == pytest.approx([1350, 1650], abs=20)
    assert "smoothed" not in chart.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_failure_is_told_in_words_and_a_link_keeps_its_colour(report):
    page = report("run", "backbone_failure")
    colours = page.evaluate("charts.plots.flatMap(p => p.series.map(s => [s.label, s._stroke]))")
    of_links = {(name, colour) for name, colour in colours if name and "-" in name}

    assert "Paris-Frankfurt is down from 10 s until 20 s" in page.inner_text(".failures")
    assert page.evaluate("data.charts.every(chart => String(chart.outages) === '10,20')")
    assert len(of_links) == len(dict(of_links)) > 8


def test_sizes_sort_by_size_and_flows_say_what_limited_them(report):
    page = report("run", "bufferbloat")
    sizes = page.locator(".scroller", has_text="up to 10kB")
    names = sizes.locator("td:first-child").all_inner_texts()

    sizes.get_by_role("button", name="size").click()

    assert sizes.locator("td:first-child").all_inner_texts() == names[::-1]
    assert page.get_by_role("cell", name="its source").count() == 1


def test_printing_leaves_no_row_or_column_out(report):
    page = report("run", "backbone_failure", viewport={"width": 700, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    cells = "data.tables.flatMap(table => table.rows.flatMap(row => row.slice(1))).length"

    assert page.locator("td:visible:not(:first-child)").count() == page.evaluate(cells)
    assert page.evaluate("document.documentElement.scrollWidth") <= 700


def test_the_saved_scenario_is_the_one_that_ran(report):
    page = report("run", "red_bottleneck", "--set", "links.bottleneck.buffer=77pkt")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save the scenario").click()

    assert page.inner_text("h1") == "red_bottleneck"
    assert page.inner_text(".command") == f"fluidsim run {saved.value.suggested_filename}"
    assert 'buffer: "77pkt"' in saved.value.path().read_text()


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
    assert 'buffer: "3pkt"' in page.locator(".scenario").inner_text()
    assert page.locator("img[alt^=map]").first.evaluate("image => image.naturalWidth") > 0


def test_a_comparison_overlays_its_engines(report):
    page = report("compare", "red_bottleneck", "--seeds", "2")

    assert {"fluid", "packet"} <= set(page.evaluate("charts.plots[0].series.map(own => own.label)"))
    assert "noise" in page.locator("table").first.inner_text()
    assert page.inner_text(".subtitle + *").startswith("Against packet, fluid")
    assert page.locator("table").first.locator("tbody tr").count() == page.evaluate(
        "data.tables[0].rows.length"
    )


def test_a_sweep_has_its_best_point_and_sorts_its_table(report):
    vary = "links.bottleneck.buffer=20pkt,60pkt,200pkt"
    page = report(
        "sweep", "tail_two_flows", "--vary", vary, "--seeds", "2", "--minimize", "mean_queue_delay"
    )

    page.get_by_role("button", name="mean queue delay").click()

    assert "links.bottleneck.buffer=20pkt" in page.locator("main").inner_text()
    assert page.locator("td").first.inner_text() == "200pkt"
    assert page.evaluate("charts.plots[0].bands.length") == 1


def test_names_stay_text(report):
    name = "</script><!--<b id=made>&amp;{data}"
    page = report("run", "red_bottleneck", "--set", f"flows.src1.name={name}")

    assert page.locator("#made").count() == 0
    assert page.get_by_role("cell", name=name, exact=True).count() == 1
