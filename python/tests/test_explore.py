"""`fluidsim explore`, in a real browser."""

import json
import shlex
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import fluidsim

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
GOODPUT = "state.view.tables[0].rows[0][1][1]"

LINE = """// My line.
(
    duration: "60s",
    links: [(name: "line", from: "a", to: "b", rate: "2Mbps", delay: "40ms", buffer: "20pkt")],
    flows: [(name: "bulk", from: "a", to: "b", source: Tcp(cc: Reno))],
)
"""

expect.set_options(timeout=30_000)
pytestmark = pytest.mark.filterwarnings("ignore::fluidsim.ScenarioWarning")


@pytest.fixture
def explore(browser, tmp_path):
    """Opens the explorer of a file or of none. Its page may not fail, or fetch from elsewhere."""
    (tmp_path / "mine.ron").write_text(LINE)
    servers, faults = [], []

    def open_page(*words, device=LAPTOP):
        command = [sys.executable, "-m", "fluidsim", "explore", *words, "--no-open"]
        servers.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        address = servers[-1].stdout.readline().strip()
        own = ("data:", "blob:", address.split("?")[0])

        page = browser.new_context(**device).new_page()
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request))
        page.goto(address)
        return settled(page) if words else page

    yield open_page
    for context in browser.contexts:
        context.close()
    for server in servers:
        server.kill()
        server.communicate()

    assert faults == []
    assert [path.read_text() for path in tmp_path.glob("mine*")] == [LINE]


def settled(page, outcome="done"):
    expect(page.locator("body")).to_have_attribute("data-state", outcome)
    page.wait_for_function("() => state.describedVersion === state.version")
    return page


def control(page, key, part="[id]"):
    return page.locator(f'[data-key="{key}"] {part}')


def enter(page, key, value):
    control(page, key).fill(value)
    control(page, key).press("Enter")


def goodput(changes):
    return pytest.approx(fluidsim.run(LINE, set=changes).summary["flows"][0]["goodput_bps"])


def downloaded(page, what):
    page.click("#downloads summary")
    with page.expect_download() as saved:
        page.get_by_role("button", name=what, exact=True).click()

    return saved.value.path().read_text()


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_a_drag_changes_the_chart_that_is_in_view_beside_it(explore, device):
    page = explore("mine.ron", device=device)
    slider, picture = (
        control(page, "links.line.buffer", "[type=range]"),
        page.locator("canvas").first,
    )
    before, box = picture.screenshot(), slider.bounding_box()

    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 5, box["y"] + box["height"] / 2, steps=10)
    page.mouse.up()

    buffer = control(settled(page), "links.line.buffer").input_value()
    assert buffer != "20pkt" and page.evaluate(GOODPUT) == goodput({"links.line.buffer": buffer})
    assert picture.screenshot() != before

    for part in (slider, picture):
        expect(part).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == device["viewport"]["width"]


def test_a_hundred_quick_moves_leave_the_last_result_and_no_more_elements(explore):
    page = explore("mine.ron")
    elements = "[document.querySelectorAll('*').length, uPlot.sync('page').plots.length]"
    before = page.evaluate(elements)

    control(page, "links.line.delay", "[type=range]").evaluate("""async slider => {
        for (let move = 0; move < 100; move++) {
            slider.value = 15 + move % 13;
            slider.dispatchEvent(new Event("input"));
            await new Promise(resume => setTimeout(resume, move % 5));
        }
    }""")

    delay = control(settled(page), "links.line.delay").input_value()
    assert page.evaluate(GOODPUT) == goodput({"links.line.delay": delay})
    page.wait_for_function(f"before => String({elements}) === String(before)", arg=before)


def test_a_menu_brings_its_own_sliders_and_any_key_can_be_added(explore):
    page = explore("mine.ron")
    control(page, "links.line.queue").select_option(label="Red")
    enter(settled(page), "links.line.queue.max_p", "0.5")

    page.fill("#new-key", "flows.bulk.source.max_window")
    page.press("#new-key", "Enter")
    enter(page, "flows.bulk.source.max_window", "19pkt")

    red = "Red(min_th: 4pkt, max_th: 12pkt, max_p: 0.5)"
    changes = {"links.line.queue": red, "flows.bulk.source.max_window": "19pkt"}
    assert settled(page).evaluate(GOODPUT) == goodput(changes)

    control(page, "links.line.queue").select_option(label="DropTail")
    assert "queue" not in settled(page).inner_text("#command")


def test_a_pinned_run_and_the_packet_engine_lie_over_the_present_one(explore):
    page = explore("mine.ron")
    page.click("#pin")
    enter(page, "links.line.rate", "4Mbps")
    settled(page).click("#packets")

    expect(page.locator(".legend").first).to_contain_text("bulk (packets)")
    assert "pinned 1.9" in page.locator("#tiles div").first.inner_text()

    chart = "results.charts.views.find(view => view.chart.name === 'Goodput').chart"
    means = page.evaluate(f"{chart}.lines.map(line => line.y.reduce((a, b) => a + b) / 2000)")
    assert means == pytest.approx([2, 3.9, 3.9], abs=0.15)


def test_an_error_is_at_its_line_and_its_control_and_the_last_result_stays(explore):
    page = explore("mine.ron")
    tiles = page.inner_text("#tiles")

    enter(page, "links.line.delay", "soon")
    expect(control(settled(page, "error"), "links.line.delay", ".remark")).to_be_visible()

    page.click("#show-text")
    page.fill("#text", LINE.replace("rate:", "rte:"))
    expect(page.locator("#text-remarks")).to_contain_text("Line 4: unknown field `rte`")
    assert (page.inner_text("#gutter .error"), page.inner_text("#tiles")) == ("4", tiles)

    page.fill("#text", LINE.replace("20pkt", "2pkt"))
    settled(page).click("#show-controls")
    expect(control(page, "links.line.buffer", ".remark").first).to_contain_text("few packets")


def test_each_download_repeats_what_is_shown(explore, command):
    page = explore("mine.ron")
    enter(page, "links.line.buffer", "12pkt")
    shown = pytest.approx(settled(page).evaluate(GOODPUT))

    words = shlex.split(downloaded(page, "Command"))[1:]
    of_command = json.loads(command(*words, "--json", "--no-files").stdout)
    of_scenario = fluidsim.run(downloaded(page, "Scenario")).summary

    assert [own["flows"][0]["goodput_bps"] for own in (of_command, of_scenario)] == [shown] * 2
    assert "links.line.buffer=12pkt" in downloaded(page, "Report")


def test_a_long_run_shows_progress_and_gives_way_to_the_next(explore):
    page = explore("mine.ron")
    page.click("summary:text('The run')")

    enter(page, "duration", "1e9s")
    expect(page.locator("#progress")).to_contain_text("Running")

    enter(page, "duration", "30s")
    assert settled(page).evaluate(GOODPUT) == goodput({"duration": "30s"})
    expect(page.locator("#progress")).to_be_hidden()


def test_without_a_file_the_models_are_grouped_by_question(explore):
    page = explore(device=PHONE)
    assert all(text.endswith("?") for text in page.locator("#gallery h2").all_inner_texts())

    page.get_by_role("link", name="parking_lot").tap()

    assert settled(page).inner_text("#command") == "fluidsim run parking_lot"
    expect(page.locator("img[alt='map.svg']")).to_be_attached()


def test_a_scenario_keeps_its_changes_while_another_is_open(explore):
    page = explore("mine.ron")
    enter(page, "links.line.rate", "5Mbps")

    settled(page).click("#to-gallery")
    page.get_by_role("link", name="on_off").click()
    expect(page.locator("#command")).to_contain_text("on_off")
    page.go_back()
    page.go_back()

    expect(page.locator("#command")).to_contain_text("5Mbps")
    assert settled(page).evaluate(GOODPUT) == goodput({"links.line.rate": "5Mbps"})


def test_one_link_and_all_links_tell_of_each_other(explore):
    page = explore("bbr_versions")
    enter(page, "links.*.buffer", "100pkt")
    control(settled(page), "links.*.queue").select_option(label="CoDel")

    settled(page).click("summary:text('Link third')")
    enter(page, "links.third.buffer", "50pkt")
    control(settled(page), "links.third.queue").select_option(label="DropTail")

    expect(control(settled(page), "links.*.buffer")).to_have_value("")
    assert "links.third.queue=DropTail" in page.inner_text("#command")


def test_a_slip_can_be_undone_and_holds_no_other_change_up(explore):
    page = explore("mine.ron")
    enter(page, "links.line.delay", "fast")
    enter(settled(page, "error"), "links.line.rate", "5Mbps")

    assert "5Mbps" in settled(page, "error").input_value("#text")
    control(page, "links.line.delay", ".undo").click()
    assert settled(page).evaluate(GOODPUT) == goodput({"links.line.rate": "5Mbps"})
