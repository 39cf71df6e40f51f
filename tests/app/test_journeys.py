"""A planner, an operator and a student at the real app, in a real Chromium."""

import openpyxl
import pytest
from browser import DESKTOP, PHONE, fits_width
from roads import hov_road, run
from served_app import (
    app_page,
    cell,
    layout_faults,
    paste,
    press,
    served,
    wait_for_contours,
    wait_until_live,
)
from simulated_stations import day_run, samples, station_table
from small_maps import town, write_osm

import mlsim_des as ml

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>`${alert(2)}`</script>{{1+1}}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("app") / "inside"


@pytest.fixture(scope="module")
def browser(folder):
    folder.mkdir()
    with served(folder) as address, app_page(address) as opened:
        yield opened


@pytest.fixture
def page(browser):
    page, problems = browser
    page.set_viewport_size({"width": DESKTOP, "height": 900})
    yield page
    found, problems[:] = list(problems), []
    assert not found


def open_road(page, folder, name, scenario):
    ml.save_scenario(scenario, folder / name)
    press(page, "Start")
    page.get_by_role("button", name=f" {name}").click()
    expect(page.locator("header")).to_contain_text(name)
    page.locator("[data-link]").first.wait_for()


def choose(page, label, option, within=None):
    (within or page).get_by_role("combobox", name=label, exact=True).click()
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("listbox")).to_have_count(0)


def upload(page, button, files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chosen = [
        {"name": name, "mimeType": "text/plain", "buffer": data} for name, data in files.items()
    ]
    chooser.value.set_files(chosen)


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path()


def expect_verdict(page, comparison):
    """The library's sentences, and every caveat beside them."""
    for sentence in (*comparison.verdict, *comparison.caveats):
        expect(page.locator(".holder")).to_contain_text(sentence)


def table_row(page, label):
    return page.get_by_role("row").filter(has=page.get_by_role("cell", name=label, exact=True))


def cells_of(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_a_planner_pastes_demand_and_keeps_other_hours_as_an_option(page, folder, tmp_path):
    page.get_by_role("button", name="Morning peak").first.click()
    press(page, "Demand")
    expect(page.get_by_role("columnheader", name="mainline")).to_be_visible()
    cell(page, 1, 1).click()
    paste(page, "5,700\t500\r\n7,000\tmany\r\n")
    expect(page.locator(".ag-cell.wrong")).to_have_text("many")
    expect(page.get_by_role("alert")).to_contain_text("row 3, elm: expected a number")
    page.keyboard.press("ControlOrMeta+z")
    expect(cell(page, 1, 1)).to_have_text("5600")
    press(page, "Redo")
    expect(cell(page, 2, 2)).to_have_text("many")
    cell(page, 2, 2).click()
    page.keyboard.type("900\n")
    expect(page.get_by_role("alert")).to_have_count(0)

    page.reload()
    wait_until_live(page)
    expect(cell(page, 2, 2)).to_have_text("900")
    press(page, "Save")
    expect(page.locator("header")).to_contain_text("· saved")

    example = ml.example("hov-hours")
    demand = {name: dict(profile) for name, profile in example.demand.items()}
    demand["mainline"] |= {"06:00": 5700, "06:30": 7000}
    demand["elm"] = dict(sorted((demand["elm"] | {"06:00": 500, "06:30": 900}).items()))
    base, saved = example.replace(demand=demand), folder / "hov-hours" / "scenario.yaml"
    assert ml.load_scenario(saved) == base
    assert "# open to all outside these hours" in saved.read_text()

    press(page, "What if")
    wait_for_contours(page, "No change")
    page.get_by_role("slider", name="Maximum").press("PageUp")
    wait_for_contours(page, "Hours 06:00-08:50")
    lane = base.managed_lane.replace(hours=["06:00-08:50"])
    expected = ml.compare({"Base": base, "Later": base.replace(name="Later", managed_lane=lane)})
    before, after = (one.summary["total"]["delay_hours"] for one in expected.results.values())
    delay = page.locator(".tile").filter(has=page.get_by_text("Delay", exact=True))
    expect(delay).to_have_text(
        f"Delay {after:,.0f} veh-h {after - before:+,.0f} from {before:,.0f}"
    )
    slowest = "[...document.querySelectorAll('.plot')].map(p => Math.min(...p.data[0].z.flat()))"
    axes = (ml.plot_contours(one, lane_group="gp").axes[0] for one in expected.results.values())
    speeds = [ax.collections[0].get_array().min() for ax in axes]
    assert page.evaluate(slowest) == pytest.approx(speeds, abs=0.01)

    page.get_by_label("Name of this option").fill("Later")
    press(page, "Keep as an option")
    expect(page.get_by_text("Wrote later.yaml")).to_be_visible()
    press(page, "Options")
    page.get_by_role("switch", name="Ranges").click()
    expect(page.get_by_role("button", name="Download the workbook")).to_be_visible()
    expected = ml.compare(saved, saved.with_name("later.yaml"))
    expect_verdict(page, expected)
    workbook = downloaded(page, "Download the workbook").rename(tmp_path / "downloaded.xlsx")
    assert cells_of(workbook) == cells_of(ml.write_workbook(expected, tmp_path / "own.xlsx"))


def test_from_detector_files_to_a_page_on_hov3_against_an_added_lane(page, folder, tmp_path):
    corridor = [{"id": f"s{n}", "length": 0.6, "lanes": 3 if n == 4 else 4} for n in range(1, 6)]
    peak = {"06:00": 4000, "06:20": 6300, "06:50": 3500}
    road = ml.Scenario(start="06:00", end="08:00", corridor=corridor, demand={"mainline": peak})
    stations = station_table(road, 0.5).drop(columns=["segment", "ramp"])
    runs = [day_run(road, factor) for factor in (1, 1.02)]
    readings = samples(runs, station_table(road, 0.5), faults={"m-s2": 0})
    tables = {"days.csv": readings, "stations.csv": stations}
    press(page, "Calibrate")
    upload(
        page,
        "Upload detector files",
        {n: t.to_csv(index=False).encode() for n, t in tables.items()},
    )
    expect(page.locator(".several")).to_contain_text("days.csv")
    press(page, "Check the stations")
    expect(page.get_by_role("group", name="Station m-s2")).to_contain_text("not used")
    first = page.get_by_role("group", name="Station m-s5")
    expect(first).to_contain_text("Sound (flow and speed used)")
    choose(page, "Your word", "Use its speed only", first)
    expect(first).to_contain_text("(speed used)")
    choose(page, "Fit", "none: only balance the flows")
    press(page, "Calibrate the road")
    wait_for_contours(page, "the fit")
    overruled = stations.assign(overrule=["", "", "", "", "speed_only"])
    own = ml.calibrate_corridor(
        folder / "detectors" / "days.csv", stations=overruled, max_runs=0, progress=False
    )
    base = folder / "calibrated" / "scenario.yaml"
    assert ml.load_scenario(base) == own.scenario
    error = own.scores.query("model == 'usual day'").speed_error.mean()
    expect(table_row(page, "Usual day").first).to_contain_text(f"{error:.1f}")

    press(page, "Open the usual day")
    press(page, "HOV3+")
    press(page, "Save in the base")
    press(page, "Make the option")
    expect(page.get_by_role("checkbox", name="HOV3+")).to_be_visible()
    press(page, "Add a lane")
    press(page, "Make the option")
    expect(page.get_by_role("checkbox", name="Add a lane")).to_be_visible()
    options = [base.with_name(name) for name in ("add-a-lane.yaml", "hov3-plus.yaml")]
    expected = ml.compare(base, *options, ranges=True)
    expect_verdict(page, expected)
    assert any("not measured" in caveat for caveat in expected.caveats)
    own_page = ml.write_report(expected, tmp_path)
    assert downloaded(page, "Download the page").read_bytes() == own_page.read_bytes()


def test_a_planner_counts_the_peak_alone_and_lets_demand_respond(page, folder):
    base = ml.example("hov-hours").replace(start="06:00", end="09:30", cell_length=0.5)
    (folder / "later.yaml").write_text('extends: peak.yaml\nmanaged_lane: {hours: ["06:00-08:50"]}')
    open_road(page, folder, "peak.yaml", base)
    press(page, "Options")
    page.get_by_role("switch", name="Ranges").click()
    pair, peak = [folder / "peak.yaml", folder / "later.yaml"], "08:00-09:00"
    hours = page.get_by_label("Count only these hours")
    hours.fill("14:00-15:00")
    hours.press("Enter")
    expect(page.get_by_text("is outside the run").first).to_be_visible()
    press(page, "OK")
    hours.fill(peak)
    hours.press("Enter")
    expect_verdict(page, ml.compare(pair, period=peak))
    page.get_by_role("switch", name="Let demand respond").click()
    expect_verdict(page, ml.compare(pair, period=peak, respond=True))


def test_the_screen_follows_a_table_and_asks_when_both_have_changed(page, folder):
    table = folder / "own-demand.csv"
    table.write_text("time,mainline,elm\n00:00,6500,400\n")
    ml.save_scenario(hov_road(), folder / "plain.yaml")
    (folder / "tabled.yaml").write_text(
        f"extends: plain.yaml\nname: Tabled\ndemand: {table.name}\n"
    )
    press(page, "Start")
    page.get_by_text("Options and replayed days").click()
    page.get_by_role("button", name="tabled.yaml").click()
    page.locator("[data-link]").first.wait_for()
    press(page, "What if")

    def expect_the_files_hours():
        hours = run(ml.load_scenario(folder / "tabled.yaml")).summary["total"]["person_hours"]
        expect(page.locator(".tile .value").first).to_contain_text(f"{hours:,.0f} ")

    expect_the_files_hours()
    table.write_text("time,mainline,elm\n00:00,2500,400\n")
    expect_the_files_hours()
    press(page, "Edit")
    press(page, "Demand")
    expect(cell(page, 0, 1)).to_have_text("2500")
    cell(page, 0, 2).click()
    paste(page, "1.300")
    press(page, "1300")
    expect(page.locator("header")).to_contain_text("not saved")
    table.write_text("time,mainline,elm\n00:00,3500,400\n")
    press(page, "Keep both")
    expect(cell(page, 0, 1)).to_have_text("3500")
    press(page, "Save")
    press(page, f"Change {table.name}")
    expect(page.locator("header")).to_contain_text("· saved")
    assert table.read_text() == "time,mainline,elm\n00:00,3500,1300\n"


def test_files_with_mistakes_are_mended(page, folder):
    press(page, "Start")
    text = 'end: "01:00"\ncorridor: [{id: a, length: x, lanes: 2, capcity: 1800}'
    upload(page, "Upload a scenario", {"broken.yaml": text.encode()})
    expect(page.get_by_role("alert").first).to_be_visible()
    page.locator(".cm-content").click()
    page.keyboard.press("ControlOrMeta+End")
    page.keyboard.type("]")
    press(page, "Save broken.yaml")
    expect(page.locator(".mistake")).to_contain_text("2 mistakes")
    press(page, "Use capacity")
    press(page, "Road")
    page.locator(".ag-cell.wrong", has_text="x").click()
    page.keyboard.type("1\n")
    expect(page.locator(".mistake")).to_be_hidden()
    press(page, "Save")
    expect(page.locator("header")).to_contain_text("· saved")
    assert ml.load_scenario(folder / "broken.yaml").corridor[0].capacity == 1800


def test_from_a_crash_to_its_best_named_response(page, folder):
    open_road(page, folder, "desk.yaml", hov_road(end="01:30"))
    press(page, "Operate")
    clock = page.get_by_role("timer")
    press(page, "Play")
    expect(clock).not_to_have_text("00:00")
    press(page, "Pause")
    page.get_by_role("slider", name="Time").press("Home")
    expect(clock).to_have_text("00:00")
    choose(page, "by", "15min")
    press(page, "Step")
    expect(clock).to_have_text("00:15")
    choose(page, "lanes", "2 lanes")
    page.locator('[data-link="s4:gp:2"]').click()
    expect(page.get_by_text("With no response, the queue clears")).to_be_visible()
    press(page, "Meter a ramp")
    page.get_by_label("rate (veh/h)").fill("-1")
    press(page, "New response")
    expect(page.get_by_role("dialog")).to_contain_text("-1 is impossible")
    page.get_by_label("rate (veh/h)").fill("300")
    page.get_by_label("Name of the response").fill("Hold Elm")
    press(page, "New response")
    expect(page.get_by_role("group", name="Hold Elm")).to_be_visible()
    press(page, "Open the lane")
    page.get_by_label("Name of the response").fill("All welcome")
    press(page, "New response")
    expect(page.get_by_role("group", name="All welcome")).to_be_visible()
    press(page, "Back")  # to before the crash, which must change nothing
    expect(clock).to_have_text("00:00")

    crash = ml.Incident(at="00:15", duration="20min", segment="s4", lanes_closed=2, position=0.3)
    answers = {
        "No response": [],
        "Hold Elm": [ml.MeterRate(at="00:15", duration="30min", ramp="elm", rate=300)],
        "All welcome": [ml.Policy(at="00:15", duration="30min", eligible="all")],
    }
    roads = {name: hov_road(end="01:30", events=[crash, *own]) for name, own in answers.items()}
    expected = ml.compare(roads, ranges=True)
    expect_verdict(page, expected)
    verdict = page.locator(".verdict")
    for words in ("All welcome ranks first", "trials", "The queue clears"):
        expect(verdict).to_contain_text(words)
    assert verdict.bounding_box()["y"] < clock.bounding_box()["y"]
    assert page.evaluate("document.documentElement.scrollHeight") < 1700

    for time in ("00:15", "00:30"):
        press(page, "Step")
        expect(clock).to_have_text(time)
    for name in ("No response", "All welcome"):
        sim, shown = ml.Simulation(roads[name], "compiled"), page.get_by_role("group", name=name)
        so_far = sim.run(until="00:30").summary["total"]["delay_hours"]
        expect(shown.get_by_text("delay so far")).to_contain_text(f"{so_far:,.0f} veh-h of")
        speed = sim.link("s3:gp:3").speed
        expect(shown.locator('[data-link="s3:gp:3"]')).to_contain_text(f": {speed:.0f} mph")
    press(page, "Undo")
    expect(page.get_by_role("group", name="Hold Elm")).to_be_visible()


def test_a_student_steps_through_one_tick_and_loses_a_supply(page, folder):
    road = hov_road(events=[ml.Incident(at="00:05", segment="s3", lanes_closed=2)])
    open_road(page, folder, "lesson.yaml", road)
    press(page, "Agents")
    page.locator(".mlsim-agent").first.wait_for()
    page.get_by_label("Go to the time").fill("00:06")
    page.keyboard.press("Enter")
    picture = page.get_by_role("group", name="The agents at 00:06")
    picture.wait_for()
    page.locator('rect[data-link="s3:gp:1"]').click()
    expect(page.get_by_role("combobox", name="Around the node")).to_have_value("s3")

    sim = ml.Simulation(road)
    sim.run(until="00:06")
    sim.trace()
    held = sim.link("s2:gp:3").vehicles
    for words in ("Events, profiles", "sent its demand", "replied to each link", "updated its"):
        press(page, "Next phase")
        expect(page.get_by_text(words)).to_be_visible()
        sim.step_phase()
        loop = ml.agent_loop(sim, link="s3:gp:1")
        expect(page.locator(".loop mark")).to_contain_text(loop.source[loop.line].strip())
        expect(page.locator(".loop tr").nth(1)).to_have_text("".join(loop.queue[0]))
        sent = sim.messages.query("sender == 's3' or receiver == 's3'")
        for row in sent.itertuples():
            label = f"{row.message} from {row.sender} to {row.receiver}: {row.content}"
            arrow = picture.get_by_role("button", name=label, exact=True)
            expect(arrow.locator("text").last).to_have_text(f"{row.value:,.0f}")
        arrows = picture.locator('[aria-label*="from s3 to"], [aria-label*="to s3: "]')
        expect(arrows).to_have_count(len(sent))
    expect(page.locator(".loop")).to_contain_text("is a SimPy process")
    expect(picture).to_contain_text("Flow reply")
    assert set(sent.message) == {"Demand", "Supply", "Flow"}
    expect(picture).to_contain_text(f"{held:.1f} → {sim.link('s2:gp:3').vehicles:.1f} veh")

    picture.get_by_role("button", name="Flow from s3 to s3:gp:1").click()
    shown = "html => Object.assign(document.createElement('div'), {innerHTML: html}).textContent"
    explanation = page.locator(".explanation")
    expect(explanation).to_have_text(page.evaluate(shown, ml.explain_node(sim, "s3")._repr_html_()))
    picture.get_by_role("button", name="Demand from s2:gp:3").press("Enter")
    expect(explanation).to_contain_text("Link s2:gp:3, in the step from 00:06")
    assert explanation.evaluate("e => e.scrollWidth <= e.clientWidth")

    page.locator('rect[data-link="s2:gp:1"]').click()
    expect(page.get_by_role("combobox", name="of the link")).to_have_value("s2:gp:1")
    press(page, "Tap it")
    expect(page.get_by_text("Every Supply of s2:gp:1 is lost")).to_be_visible()
    press(page, "Run 2 minutes")
    sim.tap("s2:gp:1", lambda message: None if isinstance(message, ml.Supply) else message)
    before = sim.link("s1:gp:3").vehicles
    sim.step("2min")
    queued = sim.link("s1:gp:3")
    assert queued.vehicles > 2 * before and queued.speed < 20
    expect(page.locator('rect[data-link="s1:gp:3"]')).to_contain_text(
        f"{queued.speed:.0f} mph, {queued.vehicles:.1f} vehicles"
    )
    expect(page.get_by_role("button", name="Supply from s2:gp:1 to s2: lost")).to_be_visible()


NOTE_FOCUS = """() => {
  window.reached = [];
  document.addEventListener('focusin', (event) => reached.push(event.target));
  return document.querySelectorAll('button, input, summary, [tabindex="0"]').length;
}"""
UNREACHED = """() => {
  const controls = 'button, input, [role=slider], [role=switch], [role=button], .sheet';
  const whole = (e) => e.closest('.sheet, .q-field, .q-toggle, [role=radiogroup]') ?? e;
  return [...document.querySelectorAll(controls)]
    .filter((e) => e.checkVisibility() && !e.disabled && !e.closest('.modebar'))
    .filter((e) => !reached.some((stop) => whole(e).contains(stop)))
    .map((e) => e.outerHTML.slice(0, 150));
}"""


def unreached_by_tab(page):
    presses = page.evaluate(NOTE_FOCUS) + 5
    for _ in range(3):  # links are stops too, and a screen may still be adding its lower parts
        for _ in range(presses):
            page.keyboard.press("Tab")
        if not (unreached := page.evaluate(UNREACHED)):
            break
    return unreached


def test_every_screen_fits_a_phone_takes_the_keyboard_and_keeps_text_as_text(page, folder):
    segments = [segment.to_dict() for segment in hov_road().corridor]
    segments[2] |= {"id": MARKUP, "on_ramp": f"on {MARKUP}"}
    crash = ml.Incident(at="00:00", name=MARKUP, segment=MARKUP, lanes_closed=2)
    toll = ml.Toll(name=MARKUP, paying=["sov"], price=1)
    road = hov_road(name=MARKUP, corridor=segments, events=[crash], controllers=[toll])
    open_road(page, folder, "markup.yaml", road)
    page.set_viewport_size({"width": PHONE, "height": 800})
    page.reload()
    wait_until_live(page)
    for name, ready in (
        ("Road", f".ag-cell:text('{MARKUP}')"),
        ("Demand", ".ag-header-cell:has-text('mainline')"),
        ("Controllers", "[aria-label='Toll 1']"),
        ("Events", "[aria-label='Incident 1']"),
        ("Settings", "[aria-label='Caveats']"),
        ("What if", ".contour-view[data-shows]"),
        ("Options", "button:has-text('Best price')"),
        ("Calibrate", "button:has-text('Check the stations')"),
        ("Operate", f".listed:has-text('{MARKUP}')"),
        ("Agents", ".mlsim-agent"),
        ("Start", ".choice"),
    ):
        page.get_by_role("button", name=name, exact=True).press("Enter")
        page.locator(ready).first.wait_for()
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        assert page.locator("img").count() == 0, name
        assert fits_width(page), name
        assert unreached_by_tab(page) == [], name


def test_no_label_of_a_long_road_overlaps_or_is_clipped(page, folder):
    corridor = [
        {"id": f"s{n}", "length": 0.2 + 0.1 * (n % 4), "lanes": 3 + n % 2, "managed_lanes": 1}
        | {"on_ramp": f"From Kamehameha Highway {n}", "off_ramp": f"Exit {n} Halawa Heights"}
        for n in range(14)
    ]
    exits = {segment["off_ramp"]: 0.03 for segment in corridor}
    road = hov_road(corridor=corridor, demand={"mainline": 7500}, exits=exits, end="00:30")
    open_road(page, folder, "highway.yaml", road)
    for width in (DESKTOP, PHONE):
        page.set_viewport_size({"width": width, "height": 900})
        for name, ready in (
            ("Operate", "[aria-label='No response'] [data-link]"),
            ("Agents", "[data-node]"),
            ("Edit", "[aria-label='The road'] [data-link]"),
            ("Settings", "[aria-label='Caveats']"),
            ("Start", ".choice"),
        ):
            press(page, name)
            page.locator(ready).first.wait_for()
            if name == "Agents":
                press(page, "Finish the step")
                page.get_by_role("button", name="Flow from").first.click()
                expect(page.locator(".explanation")).to_contain_text("Split ratios")
                assert page.locator(".explanation").evaluate("e => e.scrollWidth <= e.clientWidth")
            page.evaluate("scrollTo(0, 0)")
            assert layout_faults(page) == [], (name, width)
    expect(page.get_by_role("button", name="Crash at the bridge")).to_contain_text("A crash closes")
    expect(page.locator("section", has_text="Try an example")).not_to_contain_text("ramp-metering")
    narrow = "width: 9px; overflow: hidden; white-space: nowrap"
    page.locator("h2").first.evaluate("(e, style) => e.style.cssText = style", narrow)
    assert layout_faults(page) == ["clipped: Your scenarios"]


def test_a_grid_is_entered_edited_and_left_by_keyboard(page, folder):
    open_road(page, folder, "keys.yaml", hov_road())
    press(page, "Road")
    expect(cell(page, 0, 0)).to_have_text("s1")
    page.get_by_role("switch", name="All columns").focus()
    for key in ("Tab", "ArrowDown", "Enter", "End", "x", "Enter"):
        page.keyboard.press(key)
    page.locator('[data-link="s2x:gp:1"]').wait_for()
    page.keyboard.press("Tab")
    assert page.evaluate("() => !document.activeElement.closest('.ag-cell')")


def test_it_keeps_to_its_folder(page, folder):
    ml.save_scenario(hov_road(name="Elsewhere"), folder.parent / "outside.yaml")
    before = (folder.parent / "outside.yaml").read_bytes()
    open_road(page, folder, "own.yaml", hov_road())
    press(page, "Start")
    upload(page, "Upload a scenario", {"reaching.yaml": b"extends: ../outside.yaml"})
    expect(page.get_by_text("is outside the app's folder")).to_be_visible()
    press(page, "Start")
    upload(page, "Upload a scenario", {"../outside.yaml": (folder / "own.yaml").read_bytes()})
    expect(page.locator("header")).to_contain_text("outside.yaml")
    press(page, "Save as")
    page.get_by_label("Name", exact=True).fill("../escaped")
    press(page, "Save the option")
    expect(page.locator("header")).to_contain_text("escaped.yaml · saved")
    press(page, "Calibrate")
    upload(page, "Upload detector files", {"../../up.csv": b"time,station,flow"})
    expect(page.get_by_text("Added detectors/up.csv")).to_be_visible()
    assert {path.name for path in folder.parent.iterdir()} == {"inside", "outside.yaml"}
    assert (folder.parent / "outside.yaml").read_bytes() == before


def test_a_long_run_shows_progress_and_can_be_stopped(page, folder):
    long = [{"id": "s1", "length": 100, "lanes": 3, "managed_lanes": 1}]
    weeks = hov_road(
        corridor=long, demand={"mainline": 5000}, exits={}, end="2000:00", report_every="2h"
    )
    open_road(page, folder, "long.yaml", weeks)
    press(page, "What if")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_visible()
    expect(page.locator(".tile")).to_have_count(0)
    press(page, "Options")
    press(page, "Best price")
    press(page, "Search")
    expect(page.get_by_role("status").filter(has_text="Searching")).to_be_visible()
    press(page, "Stop")
    press(page, "Edit")
    page.locator("[data-link]").first.wait_for()
    assert not list(folder.glob("best*"))


def test_a_road_from_a_spreadsheet(page, folder):
    press(page, "Start")
    upload(page, "Upload tables", {"segments.csv": b"id;length;lanes\nnorth;1,5;3\nsouth;1;2\n"})
    press(page, "Make the scenario")
    page.locator('[data-link="south:gp:1"]').wait_for()
    assert ml.load_scenario(folder / "scenario.yaml").corridor[0].length == 1.5
    press(page, "Demand")
    press(page, "Use a table of demand, exits or trips")
    page.get_by_label("Or paste it here").fill("time\tmainline\n05:00\t1200\n06:00\t900")
    press(page, "Use it")
    expect(cell(page, 1, 1)).to_have_text("900")
    assert "demand: demand.tsv" in (folder / "scenario.yaml").read_text()


def test_a_road_from_a_map(page, folder, tmp_path):
    pytest.importorskip("osmium")
    write_osm(tmp_path / "town.osm", town())
    press(page, "Start")
    upload(page, "Upload a map", {"town.osm": (tmp_path / "town.osm").read_bytes()})
    road = max(ml.list_roads(tmp_path / "town.osm"), key=lambda road: len(road.exits))
    choose(page, "Road", f"{road.road} {road.direction}, {road.length:.1f} {road.unit}")
    choose(page, "To the exit", road.exits[0])
    press(page, "Import")
    expect(page.get_by_text("What the import guessed or left out")).to_be_visible()
    choice = {"road": road.road, "direction": road.direction, "to_exit": road.exits[0]}
    own = ml.import_road(tmp_path / "town.osm", tmp_path / "own", **choice)
    assert ml.load_scenario(folder / "imported" / "scenario.yaml") == own.scenario
