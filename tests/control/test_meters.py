"""Ramp meters, against flows and queues worked by hand."""

import pytest
from roads import column, run

import mlsim_des as ml


def meter(**keys):
    return ml.RampMeter(ramp="elm", **keys)


def ramp(results, name="elm"):
    return results.ramps[results.ramps.ramp == name].set_index("time")


def test_a_fixed_rate_queues_the_rest_of_the_demand(merge):
    elm = ramp(run(merge(meter(rate=600))))
    assert elm.flow.tolist() == pytest.approx([600] * 12)
    assert elm.queue.iloc[-1] == pytest.approx(1500 - 600)


def test_a_rate_by_time_of_day_stays_between_its_limits(merge):
    rate = {"00:00": 0, "00:20": 700, "00:40": 5000}
    elm = ramp(run(merge(meter(rate=rate, min_rate=240, max_rate=900))))
    assert elm.flow.tolist() == pytest.approx([240] * 4 + [700] * 4 + [900] * 4)


def test_a_meter_is_dark_outside_its_hours(merge):
    results = run(merge(meter(rate=300, hours="00:10-00:20"), demand={"elm": 600}))
    assert ramp(results).flow.tolist()[:4] == pytest.approx([600, 600, 300, 300])
    assert ramp(results).queue["00:25"] == 0
    assert results.controls.on.tolist() == [True] * 10 + [False]


def test_a_closure_overrules_the_meter_and_leaves_its_rate_as_it_was(merge):
    closure = ml.RampClosure(at="00:10", duration="5min", ramp="elm")
    elm = ramp(run(merge(meter(rate=600, every="30min"), events=[closure])))
    assert elm.flow.tolist()[:4] == pytest.approx([600, 600, 0, 600])


@pytest.mark.parametrize("segment", [None, "s3"])
@pytest.mark.parametrize("target", [30, 32.5])
def test_alinea_settles_at_its_target_density(merge, target, segment):
    results = run(merge(meter(target_density=target, segment=segment), end="02:00"))
    assert column(results, "s3", "density").iloc[-1] / 3 == pytest.approx(target, abs=1e-3)
    assert ramp(results).flow.iloc[-1] == pytest.approx(target * 3 * 60 - 5000, abs=0.1)
    assert column(results, "s1", "speed").iloc[-1] == pytest.approx(60)


def test_alinea_holds_traffic_back_at_its_first_turn_above_the_target(merge):
    demand = {"mainline": {"00:00": 3000, "00:30": 5000}, "elm": 800}
    turns = run(merge(meter(target_density=30, gain=40, max_rate=1700), demand=demand)).controls
    first = turns[turns.density > 30].iloc[0]
    assert turns.rate[first.name - 1] == 1700
    assert first.rate == pytest.approx(800 + 40 * (30 - first.density))


def test_alinea_sees_a_queue_that_stands_before_the_merge(merge):
    unmetered, metered = run(merge()), run(merge(meter(target_density=35)))
    assert column(unmetered, "s1", "speed").iloc[-1] < 40
    assert column(metered, "s1", "speed").iloc[-1] > 55
    assert ramp(metered).flow[6:].mean() == pytest.approx(6000 - 5000, rel=0.02)


def lane_drop(segment="narrow", cell_length=0.2, **changes):
    """6200 veh/h meet three lanes of 2000, a mile past the ramp. A queue costs them a tenth."""
    return ml.Scenario(
        end="02:00",
        cell_length=cell_length,
        diagrams={"gp": {"capacity": 2000, "capacity_drop": 0.1}},
        corridor=[
            {"id": "up", "length": 3, "lanes": 4},
            {"id": "merge", "length": 1, "lanes": 4, "on_ramp": "elm"},
            {"id": "narrow", "length": 1, "lanes": 3},
            {"id": "beyond", "length": 1, "lanes": 3},
        ],
        demand={"mainline": 5000, "elm": 1200},
        controllers=[meter(target_density=30.5, segment=segment)],
        **changes,
    )


@pytest.mark.parametrize("segment", ["narrow", "beyond"])
@pytest.mark.parametrize("cell_length", [0.1, 0.2, 1])
def test_alinea_lifts_a_capacity_drop_at_the_bottleneck_that_it_protects(segment, cell_length):
    results = run(lane_drop(segment, cell_length))
    assert column(results, "narrow", "flow_in").iloc[-1] == pytest.approx(30.5 * 65 * 3, rel=0.001)
    assert column(results, "merge", "speed").iloc[4:].min() == pytest.approx(65)


def test_alinea_beats_no_meter_by_half_where_a_bottleneck_has_broken_down():
    """The best fixed rate, which knows the demand, gives 327 vehicle-hours, and no meter 1,287."""
    road = lane_drop()
    up, merge, narrow, _ = road.corridor
    demand = {
        "mainline": {"00:00": 4000, "00:30": 5000, "02:00": 3500, "04:30": 0},
        "elm": {"00:00": 500, "00:30": 1200, "02:00": 500, "04:30": 0},
    }
    road = road.replace(end="05:00", corridor=[up.replace(length=10), merge, narrow], demand=demand)
    assert run(road).summary["total"]["delay_hours"] < 650


def test_alinea_does_not_take_a_slow_weave_for_a_queue():
    weave = {"on_ramp": "oak", "off_ramp": "ash", "weave_length": 0.1}
    road = ml.Scenario(
        end="00:30",
        diagrams={"method": "hcm"},
        corridor=[
            {"id": "up", "length": 1, "lanes": 3},
            {"id": "weave", "length": 0.1, "lanes": 4, **weave},
            {"id": "merge", "length": 1, "lanes": 3, "on_ramp": "elm"},
        ],
        demand={"mainline": 4000, "oak": 1000, "elm": 300},
        exits={"ash": 0.2},
        controllers=[meter(target_density=40)],
    )
    results = run(road)
    assert column(results, "weave", "speed").iloc[-1] < 2350 / 45  # the manual's speed at capacity
    assert results.controls.rate.min() == results.controls.rate.max()


@pytest.mark.slow
def test_a_meter_reads_a_breakdown_alike_on_both_engines_and_after_a_save(tmp_path):
    road = lane_drop(cell_length=1).replace(end="00:15")
    whole, sim = run(road), ml.Simulation(road, "agents")
    first = whole.controls[whole.controls.density > 60].time.iloc[0]
    sim.run(until=first)
    sim.save(tmp_path / "saved.zip")
    for resumed in (ml.Simulation.load(tmp_path / "saved.zip"), sim.fork()):
        assert resumed.run().controls.rate.tolist() == pytest.approx(whole.controls.rate.tolist())


def test_alinea_keeps_to_its_minimum_rate(merge):
    results = run(merge(meter(target_density=20, min_rate=300)))
    assert results.controls.rate.min() == 300
    assert ramp(results).flow.iloc[-1] == pytest.approx(300)


@pytest.mark.parametrize("keys", [{"rate": 300}, {"target_density": 29}], ids=str)
def test_the_override_holds_the_queue_at_its_limit(merge, keys):
    values = {"demand": {"mainline": 5000, "elm": 900}, "report_every": "5s"}
    assert ramp(run(merge(meter(**keys), **values))).queue.max() > 400
    results = run(merge(meter(**keys, max_queue=40), **values))
    assert ramp(results).queue.max() == pytest.approx(40)
    assert ramp(results).queue.iloc[-1] == pytest.approx(40)
    assert results.controls.override.iloc[[0, -1]].tolist() == [False, True]


def test_the_override_stops_at_the_maximum_rate(merge):
    elm = ramp(run(merge(meter(rate=300, max_rate=800, max_queue=20))))
    assert elm.flow[1:].tolist() == pytest.approx([800] * 11)


def test_a_network_takes_a_meter():
    network = ml.example("network-full-access")
    results = run(network.replace(controllers=[ml.RampMeter(ramp=111, rate=450)]))
    assert ramp(results, "111").flow.max() == pytest.approx(450)


def test_the_example_s_meters_save_more_than_they_cost():
    def delay(scenario):
        summary = run(scenario).summary
        return summary["gp"]["delay_hours"] + summary["queue_hours"]

    metered = ml.example("ramp-metering")
    assert delay(metered) < 0.9 * delay(metered.replace(controllers=[]))
