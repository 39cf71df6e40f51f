"""The shape of the two engines: processes, messages, the clock, and a user's own processes."""

from pathlib import Path

import pytest
import simpy
from roads import assert_identical, hov_road, plain_road, run

import mlsim_des as ml

SHIPPED = sorted((Path(__file__).parents[2] / "scenarios").rglob("*.yaml"))
both_engines = pytest.mark.parametrize("engine", ["agents", "compiled"])


@pytest.mark.slow
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_engines_agree_on_every_shipped_scenario(path):
    scenario = ml.load_scenario(path)
    assert_identical(ml.Simulation(scenario, "agents").run(), run(scenario))


def test_every_link_and_node_is_a_process():
    processes = ml.Simulation(plain_road(2, 0.4))._run.engine.processes
    links, nodes = 4 + 2, 5  # four cells, the entry and the end
    assert len(set(processes)) == links + nodes
    assert all(isinstance(process, simpy.Process) for process in processes)


def test_the_messages_of_one_step():
    sim = ml.Simulation(plain_road(1, 0.2))
    sim.trace()
    sim.step()
    sent = sim.messages[["phase", "sender", "receiver", "message", "value"]].round(6)
    assert sorted(sent.itertuples(index=False, name=None)) == [
        ("demand", "mainline", "s1", "Demand", 3000),
        ("demand", "s1:end", "s1:end", "Supply", float("inf")),
        ("demand", "s1:gp", "s1", "Supply", 6000),
        ("demand", "s1:gp", "s1:end", "Demand", 0),
        ("flow", "s1", "mainline", "Flow", 3000),
        ("flow", "s1", "s1:gp", "Flow", 3000),
        ("flow", "s1:end", "s1:end", "Flow", 0),
        ("flow", "s1:end", "s1:gp", "Flow", 0),
    ]


@both_engines
def test_a_user_s_process_reads_the_state_and_schedules_events(engine):
    sim, seen = ml.Simulation(hov_road(), engine), []

    def patrol():
        yield sim.env.timeout(sim.ticks("10min"))
        seen.append((sim.time, sim.segment("s2").vehicles))
        sim.schedule(ml.Incident(at=sim.time, duration="5min", segment="s3", lanes_closed=2))

    sim.env.process(patrol())
    results = sim.run()
    plain = ml.Simulation(hov_road(), "compiled")
    plain.run(until="00:10")
    assert seen == [("00:10", plain.segment("s2").vehicles)]
    in_file = ml.Incident(at="00:10", duration="5min", segment="s3", lanes_closed=2)
    assert_identical(results, run(hov_road(events=[in_file])))


@both_engines
def test_running_the_environment_itself_runs_the_road(engine):
    sim = ml.Simulation(hov_road(), engine)
    sim.env.run(until=100)
    assert sim.tick == 100
    assert_identical(sim.run(), run(hov_road()))


@both_engines
def test_an_error_in_a_user_s_process_is_theirs_and_the_run_goes_on(engine):
    sim = ml.Simulation(hov_road(), engine)

    def faulty():
        yield sim.env.timeout(7)
        raise KeyError("mine")

    sim.env.process(faulty())
    with pytest.raises(KeyError, match="mine"):
        sim.run()
    assert_identical(sim.run(), run(hov_road()))


def test_recording_grows_with_the_intervals_not_the_steps():
    def recorded(**changes):
        arrays = run(plain_road(**changes))._measures.recording.arrays()
        return sum(array.nbytes for array in arrays.values())

    assert recorded(step="1s") == recorded(step="5s") < recorded(report_every="1min")


def test_metric_and_us_units_describe_the_same_road():
    mile = 1.609344
    metric = plain_road(
        length=mile,
        units="metric",
        diagrams={"gp": {"capacity": 2000, "free_speed": 60 * mile, "wave_speed": 15 * mile}},
    )
    crash = [ml.Incident(at="00:10", duration="20min", segment="s4", lanes_closed=2)]
    km, mi = (run(road.replace(events=crash)).summary["gp"] for road in (metric, plain_road()))
    assert km["delay_hours"] == pytest.approx(mi["delay_hours"])
    assert km["vehicle_distance"] == pytest.approx(mi["vehicle_distance"] * mile)
