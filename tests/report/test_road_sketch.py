"""The one drawing of the road: what it shows, and that nothing in it collides."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

import mlsim_des as ml
from mlsim_des.report.road.geometry import road_geometry
from mlsim_des.report.road.shapes import FONT, Box, Label, Line
from mlsim_des.report.road.sketch import Sketch
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.teaching.road_view import road_view

NAMES = ("Elm", "WWW MMM", "Exit 13B Halawa Heights and the Stadium", "From I-201", "illi")
SEGMENTS = st.tuples(st.floats(0.1, 1.5), st.integers(2, 6), st.sampled_from(NAMES), st.booleans())


def measured(label):
    """Its left and right ends in DejaVu Sans, as Matplotlib measures them."""
    font = FontProperties(family="DejaVu Sans", size=FONT)
    width = TextToPath().get_text_width_height_descent(label.text, font, False)[0]
    return (label.x, label.x + width) if label.anchor == "start" else (label.x - width, label.x)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.lists(SEGMENTS, min_size=2, max_size=40), st.sampled_from([340, 1200]))
def test_names_are_whole_and_apart_and_ramps_do_not_cross(segments, width):
    corridor = [
        {"id": f"{name} {n}", "length": length, "lanes": lanes, "on_ramp": f"On {name} {n}"}
        | ({"off_ramp": f"To {name} {n}"} if has_exit else {})
        for n, (length, lanes, name, has_exit) in enumerate(segments)
    ]
    road = road_geometry(Plan(ml.Scenario(end="00:10", corridor=corridor)))
    shapes = Sketch(road, width).add_axis().add_key().shapes
    labels = [(shape.y, *measured(shape)) for shape in shapes if isinstance(shape, Label)]
    assert all(left >= 0 and right <= width for _, left, right in labels)
    for (y, left, right), (other_y, start, end) in combinations(labels, 2):
        assert abs(y - other_y) >= FONT or right <= start or end <= left
    assert not any("…" in shape.text for shape in shapes if isinstance(shape, Label))
    ramps = [sorted(x for x, _ in s.points) for s in shapes if isinstance(s, Line) and s.data]
    entry_ramps = ramps[0] == ramps[1]  # the first on-ramp shares the entry's point
    for (left, right), (start, end) in combinations(ramps[entry_ramps:], 2):
        assert right <= start + 1e-9 or end <= left + 1e-9


def test_only_a_queue_looks_like_one():
    corridor = [
        {"id": "fast", "length": 0.4, "lanes": 2, "free_speed": 70},
        {"id": "slow", "length": 0.4, "lanes": 2, "free_speed": 35},
    ]
    sim = ml.Simulation(
        ml.Scenario(end="01:00", corridor=corridor, demand={"mainline": 2500}), "compiled"
    )

    def fills(road):
        return {s.fill for s in Sketch(road, 600).shapes if isinstance(s, Box) and s.data}

    assert len(fills(road_geometry(Plan(sim.scenario)))) == 1
    sim.step("10min")
    assert len(fills(road_view(sim))) == 1
    sim.schedule({"type": "incident", "segment": "slow", "position": 0.3, "lanes_closed": 1})
    sim.step("10min")
    assert len(fills(road_view(sim))) > 1
