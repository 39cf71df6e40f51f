"""Both pages in a real Chromium. `open_page` fails on any console error or network request."""

import re

import pytest
from browser import DESKTOP, PHONE, fits_width, open_page
from roads import column, hov_road, plain_road, run

import mlsim_des as ml
from mlsim_des.text.words import rough

pytestmark = pytest.mark.slow

CRASH = {"type": "incident", "at": "00:20", "duration": "15min", "segment": "s3", "lanes_closed": 2}
FILLS = "cells => cells.map(cell => cell.getAttribute('fill'))"
FREE = "rgb(253,246,220)"


def point_at(page, plot, across, up):
    """Move the mouse to a place on a contour, given as shares of its two axes."""
    area = plot.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"], steps=3)


def ranges(page, axis):
    script = f"plots => plots.map(plot => plot.layout.{axis}.range)"
    return page.eval_on_selector_all(".contours .plot", script)


def test_the_report_plays_back_explains_and_zooms(tmp_path):
    meter = {"type": "ramp_meter", "ramp": "elm", "rate": 650, "hours": ["00:25-00:45"]}
    results = run(
        hov_road({"hours": ["00:00-00:40"]}, events=[CRASH], controllers=[meter], cell_length=0.6)
    )
    with open_page(ml.write_report(results, tmp_path)) as page:
        slider, status = page.get_by_role("slider"), page.locator(".status")
        slider.fill("2")
        assert page.inner_text(".clock") == "00:10"
        assert page.eval_on_selector_all("[data-group=gp]", FILLS) == [FREE] * 4
        assert "restricted" in status.inner_text() and "meter" not in status.inner_text()
        assert page.locator("rect.event").count() == 0
        cursor = page.locator(".cursor").first.bounding_box()["x"]

        slider.fill("6")
        assert page.inner_text(".clock") == "00:30"
        fills = page.eval_on_selector_all("[data-group=gp]", FILLS)
        assert FREE not in fills[:2] and fills[3] == FREE
        assert "Incident at s3, 2 lanes closed" in status.inner_text()
        assert "elm meter: rate 650 veh/h" in status.inner_text()
        assert page.locator("rect.event").count() == 1
        assert page.locator("[data-ramp][style*=stroke]").count() == 2
        assert page.locator(".cursor").first.bounding_box()["x"] > cursor

        gp = page.locator(".contours .plot").first
        point_at(page, gp, 27 / 60, 0.4)
        speed = column(results, "s2", "speed")["00:25"]
        page.locator(".tip", has_text=f"Speed: {speed:.1f} mph").wait_for()
        assert page.inner_text(".tip").startswith("s2, 0.60 to 1.20 mi\n00:25 to 00:30")
        page.mouse.down()
        page.mouse.up()
        page.locator(".clock", has_text="00:25").wait_for()

        page.get_by_role("button", name="Flow").click()
        assert page.inner_text(".scale-title") == "Flow (veh/h per lane)"
        assert FREE not in page.eval_on_selector_all("[data-group=gp]", FILLS)

        point_at(page, gp, 0.25, 0.25)
        page.mouse.down()
        point_at(page, gp, 0.75, 0.75)
        page.mouse.up()
        page.wait_for_function("() => mlsim.contours[0].plots[1].layout.yaxis.range[0] > 0")
        assert ranges(page, "yaxis") == [pytest.approx([0.6, 1.8], abs=0.03)] * 2
        assert ranges(page, "xaxis")[0] == ranges(page, "xaxis")[1]
        page.wait_for_timeout(400)  # or the drag and the clicks count as one gesture
        gp.locator(".nsewdrag").first.dblclick()
        page.wait_for_function("() => mlsim.contours[0].plots[1].layout.yaxis.range[0] <= 0")
        assert ranges(page, "yaxis") == [pytest.approx([0, 2.4])] * 2

        slider.fill("9")
        page.get_by_role("button", name="Play").click()
        page.locator(".clock", has_text="00:55").wait_for()
        assert page.inner_text(".play") == "Play" and "open to all" in status.inner_text()
        assert fits_width(page)


def test_the_comparison_shows_who_gains_and_where(tmp_path):
    comparison = ml.compare({"crash": hov_road(events=[CRASH]), "cleared": hov_road()})
    with open_page(ml.write_report(comparison, tmp_path)) as page:
        saved = -comparison.measures.person_hours.diff().iloc[1]
        assert f"cleared saves {rough(saved)} person-hours" in page.inner_text(".lead")
        page.locator("summary", has_text=re.compile("^cleared$")).click()
        difference = page.locator("details .contours").first
        page.wait_for_function("() => mlsim.contours.at(-1).plots[0]._fullLayout.width < 700")
        point_at(page, difference.locator(".plot").first, 32 / 60, 0.4)
        page.locator(".tip", has_text=re.compile(r"Change in speed: \+5\d\.\d mph")).wait_for()
        difference.get_by_role("button", name="Density").click()
        assert "Change in density" in difference.locator(".scale-title").inner_text()
        legends = page.locator(".legendtext").all_text_contents()
        assert legends == ["In all", "solo drivers", "carpools"] + ["crash", "cleared"] * 2
        page.set_viewport_size({"width": PHONE, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_the_verdict_the_options_and_the_caveats_print_on_one_sheet(tmp_path):
    said = [f"Caveat {n} runs on. {'The counts are from one wet week. ' * 5}" for n in range(12)]
    base = hov_road(events=[CRASH], caveats=said)
    hours = {f"Until {end}": hov_road({"hours": [f"00:00-00:{end + 10}"]}) for end in range(11)}
    comparison = ml.compare({"Today": base, **hours})
    with open_page(ml.write_report(comparison, tmp_path)) as page:
        assert all(caveat in page.inner_text(".cover") for caveat in base.caveats)
        page.evaluate(
            "document.querySelectorAll('section:not(.cover), footer').forEach(e => e.remove())"
        )
        page.add_style_tag(content="section.cover { break-after: auto !important }")
        for paper in ("Letter", "A4"):
            assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


@pytest.mark.parametrize(("kind", "width"), [("run", DESKTOP), ("comparison", PHONE)])
def test_markup_in_names_stays_text(kind, width, tmp_path):
    script, picture = "</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>"
    link, ramp = "<a href='x'>%{y}</a>", "<b>r</b>"
    corridor = [{"id": "a", "length": 1, "lanes": 3, "managed_lanes": 1}]
    corridor.append({"id": picture, "length": 1, "lanes": 3, "on_ramp": ramp})
    results = run(
        plain_road(
            name=script,
            description="<!--<script>",
            corridor=corridor,
            classes={picture: {"share": 0.5}, "=1+1": {"share": 0.5}},
            demand={"mainline": 3000, ramp: 900},
            events=[CRASH | {"segment": picture, "name": link}],
            controllers=[{"type": "ramp_meter", "ramp": ramp, "rate": 500, "name": script}],
        )
    )
    shown = results if kind == "run" else ml.compare({script: results, link: results})
    with open_page(ml.write_report(shown, tmp_path), width) as page:
        title = script if kind == "run" else f"{script}: {link}"
        assert page.title() == page.inner_text("h1") == title
        assert page.locator("main img, main a, .main-svg tspan[style*=bold]").count() == 0
        assert page.locator(".annotation-text").first.text_content() == link
        assert (ramp if kind == "run" else "Do nothing") in page.locator(
            ".legendtext"
        ).all_text_contents()
        assert {picture, "=1+1"} <= set(page.locator("td").all_text_contents())
        assert fits_width(page)


def test_on_a_phone_a_run_past_midnight_keeps_the_clock_of_the_tables(tmp_path):
    results = run(plain_road(start="23:00", end="26:00"))
    with open_page(ml.write_report(results, tmp_path), PHONE, timezone_id="Asia/Tokyo") as page:
        assert page.locator(".contours .plot").count() == 1
        ticks = page.locator(".contours .xtick").all_text_contents()
        assert [*filter(None, ticks)] == ["23:00", "24:00", "25:00", "26:00"]
        assert fits_width(page)
