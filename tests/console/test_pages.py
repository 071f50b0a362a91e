"""The control room in Chromium."""

import pandapower as pp
import pytest
from playwright.sync_api import expect, sync_playwright

import testbed
from testbed.grid import load_grid
from testbed.grid.command_registry import COMMANDS
from tests.console.scenes import SHIFT
from tests.support import tool

expect.set_options(timeout=60_000)
HOSTILE = "<script>window.hacked=1</script>"


@pytest.fixture(scope="module")
def browser():
    program = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open pages, and require that none has an error or asks another server for anything."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 720}), []
    context.set_default_timeout(60_000)

    def open_page(link, prepare=lambda _: None):
        page, own = context.new_page(), link.rsplit("/", 2)[0]
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda r: r.url.startswith((own, "data:")) or faults.append(r.url))
        prepare(page)
        page.goto(link)
        return page

    yield open_page
    seen = list(faults)
    context.close()
    assert seen == []


def find(page, text):
    page.get_by_label("Find a bus or branch").fill(text)
    page.keyboard.press("Enter")


def trend_times(page):
    page.wait_for_selector(".plot .scatterlayer .trace")
    return page.locator(".plot").first.evaluate("plot => plot.data[0].x")


@pytest.mark.long
def test_an_exercise_is_played_from_briefing_to_debrief(room, visit):
    console, _, instructor = room("exercise-ramp", overrides={"speed": 20})
    page = visit(console.trainee)
    expect(page.locator("#briefing")).to_contain_text("the desk is yours")
    expect(page.locator("#transport")).to_be_hidden()
    page.get_by_role("button", name="Start the shift").click()
    instructor.wait_for(time=38)
    instructor.order("speed", speed=1)
    expect(page.locator("#alarms li.new").first).to_contain_text("margin")
    page.get_by_role("button", name="Acknowledge all").click()
    expect(page.locator("#alarms li.new")).to_have_count(0)
    for bus in ("14", "3", "9"):
        find(page, bus)
        page.get_by_label("Set the shunt to").press("Enter")
        expect(page.locator("#selection")).to_contain_text("Margin to collapse")
        page.get_by_role("button", name="Operate").click()
        expect(page.locator("#toast")).to_contain_text(f"Sent: Set the shunt at bus {bus}")
    assert page.locator("span.true:visible, .gauge i").count() == 0
    instructor.order("speed", speed=1000)

    debrief = page.frame_locator("#debrief iframe")
    expect(debrief.locator(".headline")).to_contain_text("Won")
    expect(debrief.locator(".verdict")).to_contain_text("Doing nothing: The grid collapsed")
    expect(debrief.locator(".chart").first).to_contain_text("As you saw it")
    page.get_by_role("button", name="Back to the desk").click()
    page.get_by_label("Look back in time").fill("20")
    expect(page.locator("#clock")).to_contain_text("0:20")
    expect(page.locator("#alarms")).to_have_text("No alarms.")
    assert console.run.summary["exercise"]["needless"] == 0


@pytest.mark.long
def test_a_reload_and_a_dropped_connection_lose_nothing(room, visit):
    console, _, instructor = room(SHIFT | {"duration": 120})
    instructor.go_to(20)
    lines = []

    def relay(page):
        page.route_web_socket("**/api/live*", lambda ws: lines.append((ws, ws.connect_to_server())))

    page = visit(console.trainee, relay)
    expect(page.locator("#alarms")).to_contain_text("Branch 9-14 has opened")
    alarms, history = page.locator("#alarms").inner_text(), trend_times(page)
    page.reload()
    expect(page.locator("#alarms")).to_have_text(alarms, use_inner_text=True)
    assert trend_times(page) == history == [tick / 2 for tick in range(40)]

    lines[-1][0].close()
    expect(page.locator("#banner")).to_contain_text("No connection")
    instructor.order("inject", trip={"branch": "2-3"})
    instructor.order("speed", speed=10)
    instructor.order("resume")
    expect(page.locator("#alarms")).to_contain_text("Branch 2-3 has opened")
    expect(page.locator("#alarms")).to_contain_text("Branch 9-14 has opened")
    expect(page.locator("#banner")).to_be_hidden()
    while len(times := trend_times(page)) == len(history):
        page.wait_for_timeout(100)
    assert times == [tick / 2 for tick in range(len(times))]


@pytest.mark.long
def test_the_instructor_injects_and_rewinds_and_names_stay_text(room, visit):
    net = pp.from_json_string(pp.to_json(load_grid("ieee14").source.net))
    net.bus["name"] = [HOSTILE, *(f"Town {number}" for number in range(2, 15))]
    pp.to_json(net, "named.json")
    exercise = {"briefing": HOSTILE, "lesson": HOSTILE, "objectives": {HOSTILE: {"errors": 0}}}
    scenario = SHIFT | {"grid": "named.json", "name": HOSTILE, "exercise": exercise}
    console, _, _ = room(scenario | {"duration": 600, "speed": 5, "events": [], "operator": {}})
    page = visit(console.instructor)
    expect(page.locator("#briefing .text")).to_have_text(HOSTILE)
    page.get_by_role("button", name="To the desk").click()
    find(page, "<script>")
    expect(page.locator("#facts h2")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="Start", exact=True).click()
    # The start closes every dialog, so none may be opened before the page has heard of it.
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    expect(page.locator("#facts")).to_contain_text("1.060 pu")

    find(page, "2-3")
    page.get_by_role("button", name="Inject…").click()
    page.locator("#inject button.primary").click()
    expect(page.locator("#alarms")).to_contain_text("Branch 2-3 has opened")
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#phase")).to_have_text("paused")
    page.get_by_label("Look back in time").fill("0")
    page.get_by_role("button", name="Rewind to 0:00").click()
    expect(page.locator("#phase")).to_have_text("briefing · attempt 2")
    expect(page.locator("#alarms")).to_have_text("No alarms.")
    page.get_by_role("button", name="To the desk").click()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="End", exact=True).click()
    expect(page.frame_locator("#debrief iframe").locator(".headline")).to_contain_text("Not judged")
    expect(page.frame_locator("#debrief iframe").locator("h1")).to_contain_text(HOSTILE)
    assert all(frame.evaluate("window.hacked") is None for frame in page.frames)


def test_the_forms_give_any_event_and_any_command(room, visit):
    console, _, instructor = room(SHIFT | {"duration": 600, "speed": 5, "events": []})
    instructor.order("resume")
    page = visit(console.instructor)
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    page.get_by_role("button", name="Inject…").click()
    page.locator("#inject-kind").select_option(label="Load step")
    page.locator("[name=to]").fill("90 %")
    page.locator("[name=generators]").fill("2, 3")
    page.locator("#inject .primary").click()
    expect(page.locator("#log")).to_contain_text("Step the generation at 2, 3 to 0.9 × base")

    page.get_by_role("button", name="Other command…").click()
    expect(page.locator("#inject-kind option")).to_have_count(len(COMMANDS))
    page.locator("#inject-kind").select_option("redispatch")
    page.locator("[name=generator]").fill("2")
    page.locator("[name=to_mw]").fill("20")
    page.locator("#inject .primary").click()
    page.get_by_role("button", name="Operate").click()
    expect(page.locator("#log")).to_contain_text(
        "operator, action: Redispatch generator 2 to 20 MW"
    )


@pytest.mark.long
def test_any_run_opens_and_its_diagram_pans_zooms_and_picks(room, visit):
    run = testbed.run({"grid": "ieee118", "duration": 3}, report=False)
    page = visit(room(run.folder)[0].trainee)
    expect(page.locator("#role")).to_contain_text("recording")
    find(page, "69")
    diagram = page.locator("#diagram")
    box = diagram.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for _ in range(3):
        page.mouse.move(x, y)
        page.mouse.wheel(0, -200)
    before = diagram.screenshot()
    page.mouse.down()
    page.mouse.move(x + 80, y + 30)
    page.mouse.up()
    assert diagram.screenshot() != before
    page.keyboard.press("Escape")
    expect(page.locator("#facts h2")).to_have_text("Whole grid")
    page.mouse.click(x + 80, y + 30)
    expect(page.locator("#facts h2")).not_to_have_text("Whole grid")
