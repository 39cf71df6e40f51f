"""Level F wherever demand is over capacity, under any method."""

import pytest
from roads import plain_road, run


def part(name, length, lanes=3, **keys):
    return {"id": name, "length": length, "lanes": lanes, **keys}


def levels(results, time):
    return "".join(results.level_of_service.query(f"time == '{time}'").level)


def test_the_share_at_f_does_not_depend_on_the_segments():
    """By shock theory the queue grows to 4.8 mi, and 11% of the driving is in it."""
    road = plain_road(
        start="06:00",
        end="11:00",
        diagrams={"gp": {"capacity": 2000}},
        demand={"mainline": {"06:00": 4800, "07:00": 2400, "10:00": 0}},
    )
    one, two = (
        run(road.replace(corridor=[*approach, part("n", 1, 2)]))
        for approach in ([part("up", 10)], [part("u1", 5), part("u2", 5)])
    )
    shares = [results.measures("share_at_los_f")["share_at_los_f"] for results in (one, two)]
    assert shares[0] == pytest.approx(0.11, abs=0.01) and shares[1] == pytest.approx(shares[0])
    assert levels(one, "06:45") == "FD" and "F" not in levels(one, "08:30")


@pytest.mark.parametrize("ramp", [150, 400])
def test_a_light_queue_is_at_f_though_it_is_not_dense(ramp):
    corridor = [part("a", 8), part("b", 1), part("c", 1, on_ramp="r")]
    results = run(plain_road(corridor=corridor, demand={"mainline": 5950, "r": ramp}))
    assert results.level_of_service.density.max() < 45 and levels(results, "00:45") == "FFD"
    assert results.summary["gp"]["level_of_service"]["F"] > 0.1


def test_a_queue_off_the_road_puts_its_bottleneck_at_f():
    assert levels(run(plain_road(demand={"mainline": 6500})), "00:45") == "FDDD"
    assert levels(run(plain_road(demand={"mainline": 6000})), "00:45") == "DDDD"


def test_a_meter_s_queue_is_not_the_road_s():
    road = plain_road(
        corridor=[part("a", 1), part("b", 1, on_ramp="r")],
        demand={"mainline": 5500, "r": 900},
        events=[{"type": "meter", "at": "00:00", "ramp": "r", "rate": 490}],
    )
    assert levels(run(road), "00:45") == "DD"
