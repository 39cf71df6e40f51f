"""`diagrams.method: hcm`, against the manual's examples and an independent implementation of it."""

import json
import random

import hcm_examples as manual
import numpy as np
import pytest
import transportations_library as library
from roads import assert_identical, column, run

import mlsim_des as ml
from mlsim_des.model.hcm import junctions
from mlsim_des.scenario.network.notes import notes
from mlsim_des.scenario.network.outline import outline
from mlsim_des.scenario.network.plan import Plan

HCM = {"method": "hcm"}
HOV = {"sov": {"share": 0.8}, "hov": {"share": 0.2}}


def part(name, length=1, lanes=3, **keys):
    return {"id": name, "length": length, "lanes": lanes, **keys}


def road(*corridor, **keys):
    return ml.Scenario(**{"end": "00:45", "diagrams": HCM, "corridor": list(corridor)} | keys)


def weave(mainline=6000, ramp=1500, share=0.2, **keys):
    return road(
        part("up"),
        part("weave", 0.19, 4, on_ramp="a", off_ramp="b", weave_length=0.19, **keys),
        part("down"),
        diagrams=HCM | {"gp": {"free_speed": 60}},
        demand={"mainline": mainline, "a": ramp},
        exits={"b": share},
    )


def delay(scenario):
    return run(scenario).summary["total"]["delay_hours"]


def late(results, segment, name="speed", group="gp"):
    return column(results, segment, name, group).iloc[-1]


@pytest.mark.slow
def test_the_manual_s_worked_examples():
    wrong = 0
    for number, mph in ((1, 1), (2, 3), (4, 3)):
        results = run(manual.example(number))
        traffic = results.traffic.query("time >= '16:00'")
        speed, density = (traffic[name].to_numpy().reshape(5, 11) for name in ("speed", "density"))
        error = np.abs(speed - manual.SPEEDS[number]).mean()
        assert error < mph
        hours = (density * manual.FEET * (1 - speed / 60)).sum() / 5280 / 4
        assert hours == pytest.approx(manual.DELAY[number], rel=0.15)
        levels = results.level_of_service.query("time >= '16:00'").level
        wrong += (differ := (levels != list("".join(manual.LEVELS[number]))).sum())
        print(f"Example {number}: {differ} levels differ, {error:.1f} mph, delay {hours:.0f}")
    assert wrong <= 24
    assert set(results.level_of_service.query("time >= '16:00'").facility_level) == {"F"}
    assert results.during("15:45-16:00").summary["gp"]["facility_level"] == "D"


def random_facility(draw):
    """Ten segments as the library takes them, and as a scenario."""
    lanes, mph, ramp_mph = draw.randint(2, 5), draw.randint(55, 75), draw.randint(25, 50)
    trucks, flow = draw.uniform(0, 0.1), draw.uniform(700, 1700) * lanes
    theirs, ours, demand, exits = [], [], {"mainline": flow}, {}
    for n, kind in enumerate(["Basic", *draw.choices(KINDS, k=8), "Basic"]):
        feet = 1500 if kind in ("Merge", "Diverge") else draw.uniform(800, 3000)
        width, lane_feet = lanes + (kind == "Weaving"), draw.uniform(300, 1200)
        given = {"seg_type": kind, "length_ft": feet, "lanes": width, "ramp_ffs": ramp_mph}
        given |= {"accel_lane_ft": lane_feet, "decel_lane_ft": lane_feet}
        keys = {}
        if kind in ("Merge", "Weaving"):
            demand[f"on{n}"] = draw.uniform(150, 1000)
            flow += demand[f"on{n}"]
            given["on_ramp_demand"] = [demand[f"on{n}"]]
            keys |= {"on_ramp": f"on{n}", "acceleration_length": lane_feet / 5280}
        if kind in ("Diverge", "Weaving"):
            exits[f"off{n}"] = draw.uniform(0.04, 0.15)
            given["off_ramp_demand"] = [flow * exits[f"off{n}"]]
            flow *= 1 - exits[f"off{n}"]
            keys |= {"off_ramp": f"off{n}", "deceleration_length": lane_feet / 5280}
        if kind == "Weaving":
            given["short_length_ft"], keys["weave_length"] = 0.8 * feet, 0.8 * feet / 5280
        theirs.append(given)
        ours.append(part(f"s{n}", feet / 5280, width, **keys))
    whole = {"segments": theirs, "mainline_demand": [demand["mainline"]], "ffs": mph}
    facility = library.FreewayFacility(json.dumps(whole | {"heavy_vehicle_pct": trucks}))
    facility.run_analysis()
    return facility, road(
        *ours,
        report_every="15min",
        classes={"car": {"share": 1 - trucks}, "truck": {"share": trucks, "pce": 2}},
        diagrams=HCM | {"gp": {"free_speed": mph}, "ramp": {"free_speed": ramp_mph}},
        demand=demand,
        exits=exits,
    )


KINDS = ["Basic", "Merge", "Diverge", "Weaving"]


def read(value):
    return np.array(value() if callable(value) else value)


@pytest.mark.slow
def test_random_facilities_agree_with_the_library():
    draw, errors, same = random.Random(1), [], []
    while len(errors) < 50:
        facility, scenario = random_facility(draw)
        if read(facility.oversaturated):
            continue
        results = run(scenario)
        errors.append(results.traffic.speed.to_numpy()[-10:] - read(facility.speed)[:, 0])
        same.append(results.level_of_service.level.to_numpy()[-10:] == read(facility.los)[:, 0])
        assert results.bottlenecks.empty
    print(
        f"{np.abs(errors).mean():.2f} mph, at most {np.abs(errors).max():.1f}; {np.sum(same)} alike"
    )
    assert np.abs(errors).mean() < 0.3 and np.mean(same) > 0.97


@pytest.mark.parametrize(
    ("separation", "lanes", "name"),
    [
        ("marking", 1, "continuous_access"),
        ("buffer", 1, "buffer1"),
        ("buffer", 2, "buffer2"),
        ("barrier", 1, "barrier1"),
        ("barrier", 2, "barrier2"),
    ],
)
@pytest.mark.parametrize("gp_flow", [1500, 2250])
def test_a_managed_lane_has_the_speed_of_its_separation(separation, lanes, name, gp_flow):
    results = run(
        road(
            part("a", 2, managed_lanes=lanes),
            classes=HOV,
            managed_lane={"eligible": ["hov"], "separation": separation, "access": "gated"},
            demand={"mainline.sov": 3 * gp_flow, "mainline.hov": 1100 * lanes},
        )
    )
    flow, gp = late(results, "a", "flow_out", "managed"), late(results, "a", "density") / 3
    theirs = library.ManagedLanes(lane_type=name, ffs=65, demand=flow / lanes, gp_density=gp)
    theirs.run_analysis()
    assert (gp > 36) == (gp_flow == 2250) and results.bottlenecks.empty
    assert late(results, "a", group="managed") == pytest.approx(theirs.speed, abs=1)
    assert Plan(results.scenario).diagrams.capacity[1] == theirs.capacity


def test_an_overloaded_weave_queues_and_is_at_f():
    results = run(weave())
    queue = results.bottlenecks.iloc[0]
    assert queue.place == "weave" and "weave" in queue.cause
    flows = results.ramps.groupby("ramp").flow.last()
    assert flows["a"] + flows["b"] == pytest.approx(0.93 * 2400)
    last = results.level_of_service.tail(3)
    assert last.level.tolist()[:2] == ["F", "F"] and last.level.iloc[2] < "F"
    assert last.kind.tolist() == ["basic", "weave", "basic"]
    assert last.over_capacity.tolist() == [False, True, False]


def test_a_weave_carries_all_that_the_manual_lets_it():
    """Its ramp is open long before the through traffic comes, when all of its traffic weaves."""
    results = run(weave({"00:00": 0, "00:10": 6000}, 1200, 0.15))
    assert results.bottlenecks.empty and late(results, "weave", "flow_out") == pytest.approx(7200)


def test_a_deceleration_lane_betters_a_diverge_s_level():
    def level(miles):
        corridor = part("a"), part("b", 0.28, off_ramp="x", deceleration_length=miles), part("c")
        results = run(road(*corridor, demand={"mainline": 5000}, exits={"x": 0.1}))
        return results.level_of_service.level.iloc[-2]

    assert (level(0.02), level(0.2)) == ("D", "C")


@pytest.mark.parametrize(
    "keys", [{"capacity": 2000}, {"ramp_to_ramp_share": 0.3}, {"off_ramp_lanes": 2}]
)
def test_what_relieves_a_weave(keys):
    assert not run(weave(5500)).bottlenecks.empty
    assert run(weave(5500, **keys)).bottlenecks.empty


def crossed(gate_feet, **keys):
    both = {"lanes": 3, "managed_lanes": 1}
    return road(
        part("up", **both),
        part("cross", gate_feet / 5280, on_ramp="r", **both),
        part("down", gate=True, **both),
        classes=HOV,
        managed_lane={"eligible": ["hov"], "access": "gated"},
        **{"demand": {"mainline.sov": 6400, "r.hov": 500}} | keys,
    )


def test_traffic_that_crosses_from_a_ramp_to_a_gate_lowers_the_capacity():
    results = run(crossed(1000))
    crossing = 500 * late(results, "down", "flow_in", "managed") / 500
    capacity = library.cross_weave_gp_capacity(crossing, 1000, 3, 3 * 2350)[2]
    assert late(results, "cross", "flow_out") == pytest.approx(0.93 * capacity, rel=0.01)
    assert "between a ramp and a gate" in results.bottlenecks.cause[0]
    assert run(crossed(6000)).bottlenecks.empty
    assert run(crossed(1000, demand={"mainline.sov": 6400, "r.sov": 500})).bottlenecks.empty


def test_so_does_traffic_from_a_gate_to_an_off_ramp():
    both = {"lanes": 3, "managed_lanes": 1}
    corridor = (
        part("up", **both),
        part("cross", 0.2, gate=True, off_ramp="x", **both),
        part("down", **both),
    )
    keys = {"classes": HOV, "managed_lane": {"eligible": ["hov"], "access": "gated"}}
    keys |= {"demand": {"mainline.sov": 6400, "mainline.hov": 1500}}
    assert not run(road(*corridor, exits={"x.hov": 0.3}, **keys)).bottlenecks.empty
    assert run(road(*corridor, exits={"x.sov": 0.1}, **keys)).bottlenecks.empty


def merging(ramp, *corridor, **keys):
    corridor = corridor or (part("a"), part("b", on_ramp="r"))
    return road(*corridor, demand={"mainline": 5000, "r": ramp}, **keys)


def test_a_small_change_at_a_ramp_has_a_small_effect():
    none = delay(road(part("a"), part("b"), demand={"mainline": 5000}))
    assert delay(merging(0)) == pytest.approx(none)
    assert none < delay(merging(1)) < 1.05 * none
    assert delay(merging(606)) == pytest.approx(delay(merging(600)), rel=0.02)
    assert delay(weave(ramp=1515)) == pytest.approx(delay(weave()), rel=0.02)


def test_a_merge_reaches_1500_feet_however_the_road_is_cut():
    whole = run(merging(900))
    ramp = junctions.Ramp(3, 65, 1, 35, 500)
    basic = 65 - (65 - 2350 / 45) * ((5900 / 3 - 1400) / 950) ** 2
    hours = (1500 / junctions.merge(ramp, 5900, 900)[0] + 3780 / basic) / 5280
    assert late(whole, "b") == pytest.approx(1 / hours)
    cut = part("a"), part("b", 0.1, on_ramp="r"), part("c", 0.9)
    assert delay(merging(900, *cut)) == pytest.approx(delay(merging(900)), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [manual.example(1), manual.example(2), weave(), crossed(1000)])
def test_halving_the_grid_hardly_moves_the_delay(scenario):
    step = Plan(scenario).grid.step
    fine = scenario.replace(cell_length=0.1, step=f"{step / 2}s")
    assert delay(fine) == pytest.approx(delay(scenario), rel=0.05)


def test_metric_units_and_a_network_give_the_same():
    km = 1.609344
    metric = merging(900, part("a", km), part("b", km, on_ramp="r"), units="metric")
    assert delay(metric) == pytest.approx(delay(merging(900)))
    links = [{"id": f"g{n}", "length": 0.2, "lanes": 3} for n in range(10)]
    links += [{"id": "mainline", "type": "origin", "lanes": 3}, {"id": "r", "type": "on_ramp"}]
    nodes = [{"id": f"n{n}", "inputs": [f"g{n - 1}"], "outputs": [f"g{n}"]} for n in range(10)]
    nodes[0]["inputs"], nodes[5]["inputs"] = ["mainline"], ["g4", "r"]
    network = merging(900).replace(corridor=None, network={"links": links, "nodes": nodes})
    assert delay(network) == pytest.approx(delay(merging(900)))


def test_what_is_given_wins_and_the_rest_follows_from_it():
    given = {"capacity": 2000, "capacity_drop": 0, "jam_density": 200}
    lanes = Plan(
        road(part("a", 0.2), part("b", 0.2, free_speed=55), part("c", 0.2, **given))
    ).diagrams
    assert lanes.capacity[:3].tolist() == [2350, 2250, 2000]
    assert lanes.high_critical[:3] == pytest.approx([45] * 3)
    assert lanes.jam[:3] == pytest.approx([190, 190, 200])
    assert lanes.capacity_drop[:3].tolist() == [0.07, 0.07, 0]
    assert (lanes.breakpoint * lanes.capacity)[:3] == pytest.approx(
        [1400, 1800, 1400 * (20 / 23.5) ** 2]
    )


def test_an_event_s_capacity_and_speed_get_the_manual_s_curve():
    works = ml.DiagramChange(at="00:00", segments=["a"], capacity=1800, free_speed=50)
    changed = road(part("a"), demand={"mainline": 5100}, events=[works])
    built = road(part("a", capacity=1800, free_speed=50), demand={"mainline": 5100})
    assert late(run(changed), "a") == pytest.approx(late(run(built), "a"))
    assert late(run(changed), "a") < 46


@pytest.mark.slow
def test_it_runs_alike_on_both_engines_and_through_fork_rewind_and_save(tmp_path):
    crash = ml.Incident(at="00:07:20", duration="3min", segment="weave", lanes_closed=1)
    scenario = weave(4500).replace(end="00:15", events=[crash])
    whole = run(scenario)
    for engine in ("compiled", "agents"):
        sim = ml.Simulation(scenario, engine)
        sim.run(until="00:06:30")
        assert "weave" in str(ml.explain_link(sim, "weave")).split("Diagram")[1]
        sim.save(tmp_path / "part.mlsim")
        assert_identical(ml.Simulation.load(tmp_path / "part.mlsim").run(), whole)
        assert_identical(sim.fork().run(), whole)
        sim.run(until="00:12")
        sim.rewind("00:08:10")
        assert_identical(sim.run(), whole)
    whole.save(tmp_path / "out")
    assert ml.load_results(tmp_path / "out").level_of_service.equals(whole.level_of_service)


def test_a_random_day_scales_the_derived_capacities():
    from mlsim_des.studies.ensembles.days import Days

    days = Days(weave().replace(uncertainty={"capacity": 0.1}), seed=1)
    assert Plan(days.day(1)).diagrams.capacity[0] == pytest.approx(2300 * days.draw(1).capacity)
    assert days.run(1).summary["total"] == run(days.day(1)).summary["total"]


def test_check_says_what_was_derived_and_what_is_out_of_range():
    plan = Plan(weave())
    assert "2300 veh/h per lane" in outline(plan)["Road"][1] and not notes(plan)
    assert "weave between a and b, over 1,003 ft" in outline(plan)["Method"][-1]
    odd = road(part("a", free_speed=45), part("b", 0.3, 6, on_ramp="r", off_ramp="x"), part("c"))
    said = " ".join(notes(Plan(odd)))
    assert "at 'a': its curves are for free speeds of 55 to 75" in said and "weave_length" in said
    assert "Only 'method: hcm'" in notes(Plan(weave().replace(diagrams={})))[0]
    with pytest.raises(ml.ScenarioError, match="between two ramps"):
        road(part("a", weave_length=0.5, on_ramp="r"))
