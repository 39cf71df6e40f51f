"""Trucks, direct ramps, bypass lanes and the rest: each acts, and survives a session."""

import numpy as np
import pytest
from roads import assert_identical, column, hov_road, plain_road, ramp_total, run

import mlsim_des as ml
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.network.plan import Plan

BOTH = {"length": 0.6, "lanes": 3, "managed_lanes": 1}
TRUCKS = {"car": {"share": 0.9}, "truck": {"share": 0.1, "pce": 2.5}}


def steady(results, ramp):
    return results.ramps.query("ramp == @ramp").flow.iloc[-1]


def test_trucks_take_more_room_and_are_counted_as_vehicles():
    corridor = [{"id": "a", "length": 3, "lanes": 4}, {"id": "b", "length": 1, "lanes": 3}]
    sim = ml.Simulation(
        plain_road(classes=TRUCKS, corridor=corridor, demand={"mainline": 5800}), "compiled"
    )
    results = sim.run()
    assert column(results, "b", "flow_out").iloc[-1] == pytest.approx(6000 / 1.15)
    assert sim.segment("b").flow_out == pytest.approx(6000 / 1.15)
    assert sim.segment("b").by_class["truck"] == pytest.approx(100 / 1.15 * 0.1)
    assert results.summary["vehicles"]["demanded"] == pytest.approx(5800)
    cars = run(plain_road(corridor=corridor, demand={"mainline": 5800 * 1.15})).summary["total"]
    assert results.summary["total"]["delay_hours"] == pytest.approx(cars["delay_hours"] / 1.15)


@pytest.mark.parametrize("access", ["full", "gated"])
@pytest.mark.parametrize("rule", ["exact", "published"])
def test_direct_ramps_serve_the_managed_lane_alone(access, rule):
    corridor = [
        {"id": "s1", **BOTH},
        {"id": "s2", **BOTH, "managed_on_ramp": "in", "managed_off_ramp": "out"},
        {"id": "s3", **BOTH},
    ]
    demand = {"mainline.sov": 5000, "mainline.hov": 400, "in.hov": 600}
    lane = {"access": access, "exit_rule": rule}
    results = run(hov_road(lane, corridor=corridor, demand=demand, exits={"out": 0.3}))
    assert column(results, "s2", "flow_in", "managed").iloc[-1] == pytest.approx(1000)
    assert steady(results, "out") == pytest.approx(300)
    assert column(results, "s3", "flow_out").iloc[-1] == pytest.approx(5000)
    with pytest.raises(ml.ScenarioError, match=r"'in' leads straight .* which sov may not use"):
        hov_road(lane, corridor=corridor, demand={"in": 600}, exits={})


def test_several_ramps_at_one_point_share_the_passing_traffic():
    corridor = [
        {"id": "s1", "length": 1, "lanes": 3, "off_ramp": ["x", "y"], "off_ramp_lanes": [2, 1]},
        {"id": "s2", "length": 1, "lanes": 3, "on_ramp": ["p", "q"]},
    ]
    demand = {"mainline": 5000, "p": 300, "q": 700}
    results = run(plain_road(corridor=corridor, demand=demand, exits={"x": 0.5, "y": 0.2}))
    assert [steady(results, ramp) for ramp in "xypq"] == pytest.approx([2500, 1000, 300, 700])
    assert column(results, "s2", "flow_out").iloc[-1] == pytest.approx(2500)


@pytest.mark.parametrize("access", ["full", "gated"])
def test_a_class_may_have_its_own_exit_share(access):
    demand = {"mainline": {"00:00": 4000, "00:30": 0}}
    results = run(hov_road({"access": access}, demand=demand, exits={"oak": 0.1, "oak.hov": 0.5}))
    assert ramp_total(results, "oak") == pytest.approx(1700 * 0.1 + 300 * 0.5)
    with pytest.raises(ml.ScenarioError, match="Did you mean 'hov'"):
        hov_road(exits={"oak.hvo": 0.5})


@pytest.mark.parametrize("method", ["equalize", "balancing", "logit"])
def test_a_class_may_have_its_own_inertia(method):
    corridor = [{"id": "s0", "length": 0.6, "lanes": 3}, {"id": "s1", **BOTH}]
    lane = {"eligible": "all", "lane_choice": method, "inertia": {"sov": 1, "hov": 0}}
    classes = run(hov_road(lane, corridor=corridor, demand={"mainline": 4000}, exits={})).summary[
        "classes"
    ]
    assert classes["sov"]["managed"]["vehicle_distance"] == 0
    assert classes["hov"]["managed"]["vehicle_distance"] > 50


@pytest.mark.parametrize("cell_length", [0.05, 0.2, 0.6])
def test_inertia_holds_its_share_back_over_a_fifth_of_a_mile(cell_length):
    corridor = [{"id": "s0", "length": 0.6, "lanes": 3}, {"id": "s1", **BOTH}]
    lane = {"eligible": "all", "inertia": 0.5}
    road = hov_road(
        lane, corridor=corridor, demand={"mainline": 4000}, exits={}, cell_length=cell_length
    )
    in_lane = column(run(road), "s1", "flow_out", "managed").iloc[-1]
    assert in_lane == pytest.approx(1000 * (1 - 0.5**3))


@pytest.mark.parametrize("by_event", [False, True])
def test_carpools_bypass_a_meter(by_event):
    keys = {"ramp": "elm", "rate": 400, "bypass": ["hov"]}
    meter = (
        {"events": [ml.MeterRate(at="00:00", **keys)]}
        if by_event
        else {"controllers": [ml.RampMeter(**keys)]}
    )
    results = run(hov_road(demand={"mainline": 3000, "elm": 1000}, **meter))
    assert steady(results, "elm") == pytest.approx(400 + 150)
    assert results.summary["classes"]["hov"]["queue_hours"] == pytest.approx(0, abs=1e-9)
    assert results.summary["vehicles"]["queued"] == pytest.approx(450)


def test_a_meter_counts_vehicles_whatever_their_size():
    corridor = [{"id": "s1", "length": 1, "lanes": 3, "on_ramp": "elm"}]
    meter = [ml.RampMeter(ramp="elm", rate=500)]
    results = run(
        plain_road(classes=TRUCKS, corridor=corridor, demand={"elm": 900}, controllers=meter)
    )
    assert steady(results, "elm") == pytest.approx(500)


def test_a_meter_event_overrides_the_controller_for_its_time():
    order = ml.MeterRate(at="00:20:30", duration="10min", ramp="elm", rate=200)
    results = run(
        hov_road(
            controllers=[ml.RampMeter(ramp="elm", rate=500)], events=[order], report_every="30s"
        )
    )
    flows = results.ramps.query("ramp == 'elm'").set_index("time").flow
    times = ["00:20:00", "00:20:30", "00:30:00", "00:30:30"]
    assert flows[times].tolist() == pytest.approx([500, 200, 200, 500])
    assert results.controls.set_index("time").rate[["00:20:30", "00:30:30"]].tolist() == [200, 500]


def test_a_price_event_is_a_change_of_price():
    def toll(price):
        return [ml.Toll(paying=["sov"], price=price, value_of_time={"bonus": 1})]

    ordered = run(
        hov_road(controllers=toll(1), events=[ml.Price(at="00:20:30", until="00:40", price=3)])
    )
    scheduled = run(hov_road(controllers=toll({"00:00": 1, "00:20:30": 3, "00:40": 1})))
    assert ordered.summary["toll"] == scheduled.summary["toll"]
    assert ordered.summary["toll"]["revenue"] > ordered.summary["toll"]["payers"] > 0
    with pytest.raises(ml.ScenarioError, match="has no toll"):
        hov_road(events=[ml.Price(at="00:20", price=3)])


def test_a_user_s_own_controller_sets_rates_and_prices():
    class Ramp:
        every = "10min"

        def control(self, sim):
            sim.schedule(
                ml.MeterRate(at=sim.time, duration="10min", ramp="elm", rate=100 + sim.tick / 1.2)
            )
            sim.schedule(ml.Price(at=sim.time, duration="10min", price=sim.tick / 120))

    results = ml.Simulation(
        hov_road(controllers=[ml.Toll(paying=["sov"], price=9)]), "compiled", controllers=[Ramp()]
    ).run()
    assert results.ramps.query("ramp == 'elm'").flow.tolist() == pytest.approx(
        np.repeat(range(100, 700, 100), 2)
    )
    assert results.controls.price.tolist() == np.repeat(range(6), 10).tolist()


def test_a_bonus_is_worth_paying_for_in_free_flow():
    toll = ml.Toll(paying=["sov"], price=1, value_of_time={"median": 20, "bonus": 1.25})
    corridor = [{"id": "s1", "length": 2.4, "lanes": 1, "managed_lanes": 3}]
    road = hov_road(
        {"eligible": []},
        corridor=corridor,
        demand={"mainline.sov": 1000},
        exits={},
        controllers=[toll],
    )
    assert run(road).summary["toll"]["payers"] == pytest.approx(500)  # 3 min at 20 an hour is 1


def test_a_density_target_holds_the_lane_under_friction():
    toll = ml.Toll(paying=["sov"], target_density=25, min_price=0.2, max_price=40)
    corridor = [{"id": "a", **BOTH, "length": 3}, {"id": "b", **BOTH, "lanes": 2}]
    demand = {"mainline": {"00:00": 6000, "00:30": 5400}}
    road = hov_road(
        {"friction": 0.2},
        end="04:00",
        corridor=corridor,
        demand=demand,
        exits={},
        controllers=[toll],
    )
    assert run(road).controls.density.iloc[-30:].mean() == pytest.approx(25, rel=0.1)


def everything():
    corridor = [
        {"id": "s1", **BOTH, "off_ramp": ["oak", "ash"], "name": "The hills"},
        {"id": "s2", **BOTH, "on_ramp": ["elm", "fir"], "gate": "entry", "managed_on_ramp": "in"},
        {"id": "s3", **BOTH, "gate": "exit", "off_ramp": "pine", "managed_off_ramp": "out"},
        {"id": "s4", **BOTH, "lanes": 2, "capacity_drop": 0.1},
    ]
    return hov_road(
        {"access": "gated", "inertia": {"sov": 0.5}, "friction": 0.2},
        end="00:30",
        classes={"sov": {"share": 0.75}, "hov": {"share": 0.15}, "truck": {"share": 0.1, "pce": 2}},
        corridor=corridor,
        demand={"mainline": 5800, "elm": 700, "fir": 300, "in.hov": 200},
        exits={"oak": 0.05, "ash": 0.05, "pine": 0.1, "pine.truck": 0.3, "out": 0.2},
        events=[
            ml.Incident(at="00:05", duration="8min", segment="s3", position=0.3, lanes_closed=3),
            ml.MeterRate(at="00:10", duration="10min", ramp="fir", rate=150),
            ml.Price(at="00:12", duration="5min", price=0.3),
        ],
        controllers=[
            ml.Toll(paying=["sov"], target_density=20, max_price=9, value_of_time={"bonus": 0.5}),
            ml.RampMeter(ramp="elm", target_density=30, bypass=["hov"], min_rate=200),
        ],
    )


@pytest.mark.slow
def test_all_features_survive_both_engines_a_fork_a_rewind_and_a_save(tmp_path):
    straight = run(everything())
    sim = ml.Simulation(everything())
    sim.run(until="00:14:35")
    sim.save(tmp_path / "a.mlsim")
    for twin in (sim.fork("compiled"), ml.Simulation.load(tmp_path / "a.mlsim", "compiled")):
        assert_identical(twin.run(), straight)
    sim.rewind("00:11")
    assert_identical(sim.run(), straight)
    straight.save(tmp_path / "out")
    assert ml.load_results(tmp_path / "out").summary == straight.summary
    ml.write_report(straight, tmp_path / "report.html")
    assert "The hills" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_all_features_are_explained():
    sim = ml.Simulation(everything(), "compiled")
    sim.run(until="00:18:30")
    nodes = " ".join(
        " ".join(str(ml.explain_node(sim, name)).split()) for name in ("s1", "s2", "s3", "s4")
    )
    for words in (
        "one truck as 2",
        "are left for the GP lanes",
        "this gate is for entry only",
        "this gate is for exit only",
        "in leads straight into the lane",
        "with all the hov that pass it",
        "An event meters it",
        "less a drop of 10%",
    ):
        assert words in nodes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"managed_lane": {"logit_scale": 2}}, "logit_scale is not used"),
        ({"diagrams": {"ramp": {"capacity_drop": 0.1}}}, "only the capacity is used"),
        (
            {
                "corridor": [{"id": "a", "length": 1, "lanes": 3, "managed_capacity": 900}],
                "exits": {},
                "demand": {},
            },
            "its managed_capacity is not used",
        ),
        (
            {
                "managed_lane": {"access": "gated"},
                "corridor": [{"id": "a", **BOTH, "gate": "exit"}],
                "exits": {},
                "demand": {},
            },
            "cannot work one way",
        ),
        (
            {
                "managed_lane": {"access": "gated"},
                "events": [ml.Splits(at="00:00", node="s2", input="gp", ratios={"managed": 1})],
            },
            "no gate leads there",
        ),
    ],
)
def test_a_key_that_cannot_act_is_noted(changes, words):
    assert any(words in note for note in notes(Plan(hov_road(**changes))))
