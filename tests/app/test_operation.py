"""The operator's desk, against the library, and the stopping of work."""

import asyncio
import threading

import pytest
from peak_road import quietly
from roads import hov_road, run

import mlsim_des as ml
from mlsim_des.app.jobs import Jobs, Stopped
from mlsim_des.app.operation import NOTHING, Operation

CRASH = ml.Incident(at="00:10", duration="20min", segment="s4", lanes_closed=1, position=0.3)
OPENED = ml.Policy(at="00:10", eligible="all")


@pytest.fixture
def desk():
    desk = Operation(hov_road())
    desk.go_to(120, quietly)
    desk.crash_at("s4:gp:2")
    desk.respond("Open", {"type": "policy", "eligible": "all"})
    return desk


def test_a_crash_is_in_every_response_and_a_decision_in_one(desk):
    desk.go_to(240, quietly)
    desk.end("Tow", CRASH)
    for keys, name in (({"eligible": "buses"}, "Buses"), ({"eligible": "all"}, "Open")):
        with pytest.raises(ml.ScenarioError):
            desk.respond(name, {"type": "policy", **keys})
    events = {NOTHING: [CRASH], "Open": [CRASH, OPENED], "Tow": [CRASH.replace(duration="10min")]}
    found = desk.to_the_end(quietly).results
    assert list(found) == list(events)
    for name, own in events.items():
        assert found[name].summary["total"] == run(hov_road(events=own)).summary["total"]
    desk.remove_event(NOTHING, CRASH)
    assert dict(desk.responses) == {NOTHING: (), "Open": (OPENED,), "Tow": ()}


def test_looking_at_the_past_changes_nothing_and_undo_works_there(desk):
    desk.go_to(300, quietly)
    speed, responses = desk.sim("Open").link("s4:gp:1").speed, desk.responses
    desk.go_to(60, quietly)
    assert (desk.sim("Open").time, desk.responses) == ("00:05", responses)
    desk.undo()
    assert dict(desk.responses) == {NOTHING: (CRASH,)}
    desk.redo()
    desk.go_to(300, quietly)
    assert desk.sim("Open").link("s4:gp:1").speed == speed


def test_the_responses_outlast_an_edit_of_the_road(desk):
    desk.rename("Open", "All welcome")
    busier, lost = desk.rebased(hov_road(demand={"mainline": 6000}))
    assert (busier.responses["All welcome"], busier.time, lost) == ((CRASH, OPENED), "00:10", [])
    shorter, lost = desk.rebased(hov_road(corridor=desk.scenario.corridor[:3]))
    assert (shorter.responses["All welcome"], lost[0]) == ((OPENED,), CRASH)


def test_a_stopped_job_leaves_the_clock_where_it_was(desk):
    jobs = Jobs()

    def work(progress):
        desk.go_to(720, lambda share: (share < 0.7 or jobs.stop(), progress(share)))

    with pytest.raises(Stopped):
        asyncio.run(jobs.run("Running", work))
    assert [desk.sim(name).time for name in desk.responses] == ["00:10"] * 2
    assert jobs.label == ""


def test_work_that_reports_no_progress_can_be_left_behind():
    jobs, ended = Jobs(), threading.Event()

    async def stop_and_go_on():
        with pytest.raises(Stopped):
            await jobs.run("Reading", lambda _: (jobs.stop(), ended.wait(60)), can_be_left=True)
        return await jobs.run("Next", lambda _: (ended.is_set(), ended.set())[0])

    assert asyncio.run(stop_and_go_on()) is False
