"""An event that changes a ramp's capacity, against flows worked by hand."""

import pytest
from roads import assert_identical, column, plain_road, run

import mlsim_des as ml
from mlsim_des.results.phrases import event_words
from mlsim_des.scenario.network.plan import Plan


def road(*events, off_ramp_lanes=1, **changes):
    """One lane. 1200 veh/h are joined by 400 from `elm`, and half of them leave by `oak`."""
    corridor = [
        {"id": "s1", "length": 1, "lanes": 1},
        {"id": "s2", "length": 2, "lanes": 1, "on_ramp": "elm", "off_ramp": "oak"}
        | {"off_ramp_lanes": off_ramp_lanes},
        {"id": "s3", "length": 1, "lanes": 1},
    ]
    traffic = {"demand": {"mainline": 1200, "elm": 400}, "exits": {"oak": 0.5}}
    return plain_road(corridor=corridor, events=list(events), **traffic | changes)


def signal(ramps="oak", **keys):
    return ml.DiagramChange(at="00:10", duration="10min", ramps=ramps, **keys)


def flows(results, ramp):
    return results.ramps[results.ramps.ramp == ramp].flow.tolist()


@pytest.mark.parametrize(
    ("lanes", "keys"), [(1, {"capacity": 600}), (2, {"capacity": 300}), (2, {"lanes": 1 / 3})]
)
def test_a_full_off_ramp_holds_back_the_traffic_behind_its_own(lanes, keys):
    results = run(road(signal(**keys), off_ramp_lanes=lanes))
    assert flows(results, "oak")[1:4] == pytest.approx([800, 600, 600], rel=1e-3)
    assert column(results, "s3", "flow_in").iloc[3] == pytest.approx(600, rel=0.01)
    assert flows(results, "oak")[-1] == pytest.approx(800)
    assert "road change" in results.bottlenecks.cause.iloc[0]


def test_an_on_ramp_queues_what_it_cannot_pass():
    results = run(road(signal("elm", capacity=100)))
    assert flows(results, "elm")[1:4] == pytest.approx([400, 100, 100])
    assert results.ramps[results.ramps.ramp == "elm"].queue.max() == pytest.approx(300 / 6)


def test_it_can_raise_a_capacity_too():
    results = run(road(signal(capacity=2000), diagrams={"ramp": {"capacity": 500}}))
    assert flows(results, "oak")[1] == pytest.approx(500)
    assert flows(results, "oak")[2] > 800


@pytest.mark.slow
def test_it_holds_on_both_engines_through_a_fork_and_a_save_and_is_explained(tmp_path):
    event = signal(capacity=600, name="Red light")
    whole, sim = run(road(event, end="00:25")), ml.Simulation(road(end="00:25"), "agents")
    sim.run(until="00:05")
    sim.schedule(event)
    sim.run(until="00:15")
    assert "600 veh/h: its capacity (event 1, Red light)" in " ".join(
        str(ml.explain_link(sim, "s2")).split()
    )
    sim.save(tmp_path / "saved.zip")
    for resumed in (ml.Simulation.load(tmp_path / "saved.zip"), sim.fork()):
        assert_identical(resumed.run(), whole)


def test_it_is_put_into_words():
    event = signal(capacity=600)
    assert "600 vehicles an hour on the ramp oak" in event_words(event, Plan(road(event)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ramps": "oka", "capacity": 600}, "Did you mean 'oak'"),
        ({"ramps": [], "capacity": 600}, "at least one ramp"),
        ({"free_speed": 30}, "a ramp has only 'capacity' and 'lanes'"),
        ({"segments": "s1", "capacity": 600}, "Give 'segments' an event of its own"),
    ],
)
def test_a_mistake_is_refused(keys, words):
    with pytest.raises(ml.ScenarioError, match=words):
        road(signal(**keys))
