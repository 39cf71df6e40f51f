"""Controllers give one result on both engines, and across fork, rewind, save and load."""

import pandas as pd
import pytest
from roads import assert_identical, column, run

import mlsim_des as ml


class OpenDuringIncidents:
    every = "2min"

    def __init__(self):
        self.opening = None
        self.times = []

    def control(self, sim):
        self.times.append(sim.time)
        blocked = any(active.event.type == "incident" for active in sim.active_events)
        if blocked and self.opening is None and sim.segment("s3").congested:
            self.opening = sim.schedule(
                ml.Policy(at=sim.time, eligible="all", segments=["s3", "s4"])
            )
        elif self.opening and not blocked:
            sim.end(self.opening)
            self.opening = None


@pytest.fixture(params=["full", "gated"])
def scenario(request, busy_lane):
    """The periods differ, so that turns at one tick were not scheduled in the file's order."""
    return busy_lane(
        ml.RampMeter(ramp="elm", target_density=24, max_queue=30, every="30s", hours="00:05-00:50"),
        ml.Toll(
            paying="sov", target_speed=59.5, gain=0.05, min_price=0.1, max_price=9, min_speed=45
        ),
        managed_lane={"access": request.param, "friction": 0.4},
        demand={"mainline": 5800, "elm": 900},
    )


def start(scenario, engine="compiled"):
    return ml.Simulation(scenario, engine, controllers=[OpenDuringIncidents()])


@pytest.mark.slow
def test_the_engines_agree(scenario):
    agents, compiled = start(scenario, "agents").run(), start(scenario).run()
    for table in ("traffic", "ramps", "controls", "events"):
        one, other = getattr(agents, table), getattr(compiled, table)
        pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-9)
    assert agents.summary["toll"] == pytest.approx(compiled.summary["toll"], rel=1e-9)
    assert agents.summary["toll"]["revenue"] > 0
    assert agents.controls[["price", "rate"]].nunique().min() > 2
    assert {"toll", "ramp_meter", "policy"} <= set(agents.events.type)
    vehicles = agents.summary["vehicles"]
    assert vehicles.pop("demanded") == pytest.approx(sum(vehicles.values()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "phases"), [("00:00", 0), ("00:12", 0), ("00:12", 2), ("00:25:35", 0), ("00:44", 1)]
)
def test_a_fork_and_a_saved_file_go_on_as_the_run_does(scenario, time, phases, tmp_path):
    unbroken = start(scenario)
    unbroken.run()
    sim = start(scenario)
    sim.run(until=time)
    for _ in range(phases):
        sim.step_phase()
    sim.save(tmp_path / "run.mlsim")
    loaded = ml.Simulation.load(tmp_path / "run.mlsim", controllers=[OpenDuringIncidents()])
    for resumed in (sim.fork(), loaded, sim):
        assert_identical(resumed.run(), unbroken.results)
        assert resumed.controllers[0].times == unbroken.controllers[0].times


@pytest.mark.slow
@pytest.mark.parametrize("time", ["00:00", "00:12", "00:31:05"])
def test_a_rewound_run_repeats_itself_also_after_a_load(scenario, time, tmp_path):
    sim = start(scenario)
    expected = sim.run()
    sim.save(tmp_path / "run.mlsim")
    loaded = ml.Simulation.load(tmp_path / "run.mlsim", controllers=[OpenDuringIncidents()])
    for again in (sim, loaded):
        again.rewind(time)
        assert all(turn < time for turn in again.controllers[0].times)
        assert_identical(again.run(), expected)


def test_a_controller_responds_to_what_is_changed_after_a_rewind(scenario):
    sim = start(scenario)
    assert "policy" in set(sim.run().events.type)
    sim.rewind("00:05")
    sim.cancel(1)
    assert "policy" not in set(sim.run().events.type)


def test_an_own_controller_opens_the_lane_and_its_events_replay_without_it(busy_lane):
    sim = start(busy_lane())
    results = sim.run()
    alone = column(results, "s3", "flow_sov", "managed")
    assert alone["00:05"] == 0
    assert alone["00:30"] > 500
    assert alone["00:55"] < 1e-6
    assert_identical(run(sim.to_scenario()), results)


def test_a_saved_run_asks_for_its_own_controllers(busy_lane, tmp_path):
    sim, path = start(busy_lane()), tmp_path / "run.mlsim"
    sim.run(until="00:30")
    sim.save(path)
    with pytest.raises(ml.ScenarioError, match=r"run\.mlsim.*\[OpenDuringIncidents\(\)\]"):
        ml.Simulation.load(path)
    with pytest.raises(ml.ScenarioError, match="newly made"):
        ml.Simulation.load(path, controllers=sim.controllers)

    without = ml.Simulation.load(path, controllers=[])
    without.rewind("00:25")
    assert without.controllers == []
    assert column(without.run(), "s3", "flow_sov", "managed")["00:55"] > 100


class Scripted:
    def __init__(self, action, every="10min"):
        self.control, self.every = action, every


def test_own_controllers_act_in_the_order_they_were_added(busy_lane):
    calls = []
    often = Scripted(lambda sim: calls.append("often"), "1min")
    seldom = Scripted(lambda sim: calls.append("seldom"), "2min")
    ml.Simulation(busy_lane(), "compiled", controllers=[often, seldom]).run(until="00:03")
    assert calls == ["often", "seldom", "often", "often", "seldom"]


def test_an_error_in_a_controller_is_raised_and_it_keeps_its_later_turns(busy_lane):
    calls = []

    def fails_once(sim):
        calls.append(sim.time)
        if sim.time == "00:20":
            raise KeyError("mine")

    sim = ml.Simulation(busy_lane(), "compiled", controllers=[Scripted(fails_once)])
    with pytest.raises(KeyError, match="mine"):
        sim.run()
    assert_identical(sim.run(), run(busy_lane()))
    assert calls == [f"00:{tens}0" for tens in range(6)]


@pytest.mark.parametrize("move", ["run", "step", "step_phase"])
def test_a_controller_cannot_move_its_own_run(busy_lane, move):
    sim = ml.Simulation(busy_lane(), controllers=[Scripted(lambda sim: getattr(sim, move)())])
    with pytest.raises(ml.ScenarioError, match="in a fork"):
        sim.step()


def test_a_controller_can_look_ahead_in_a_fork(scenario):
    forecasts = []

    def forecast(sim):
        if sim.time == "00:20":
            forecasts.append(sim.fork().run())

    results = ml.Simulation(scenario, "compiled", controllers=[Scripted(forecast)]).run()
    assert_identical(*forecasts, results)


def test_a_fork_shares_a_controller_s_open_file_but_not_its_memory(busy_lane, tmp_path):
    sim = start(busy_lane())
    with (tmp_path / "log.txt").open("w") as log:
        sim.controllers[0].log = log
        twin = sim.fork()
        twin.run()
    assert twin.controllers[0].log is log
    assert (len(sim.controllers[0].times), len(twin.controllers[0].times)) == (0, 30)
