"""Hypothesis strategies for short, busy corridors with overlapping events."""

from hypothesis import strategies as st

import mlsim_des as ml

CLASSES = ["sov", "hov", "bus"]
MINUTES = 12
"""Every event and all demand end by then."""

one_of = st.sampled_from
minutes = st.integers(0, MINUTES - 1)
shares = one_of([0.0, 0.1, 0.35, 1.0])
flows = one_of([0, 400, 1500, 4000, 9000])
eligibles = st.lists(one_of(CLASSES), unique=True, max_size=3)


def clock(minute):
    return f"{minute // 60:02}:{minute % 60:02}"


@st.composite
def segments(draw):
    rows, had_lane = [], False
    for n in range(draw(st.integers(2, 5))):
        managed = draw(one_of([1, 1, 1, 2, 0]))
        rows.append(
            {
                "id": f"s{n}",
                "length": draw(one_of([0.15, 0.3, 0.45])),
                "lanes": draw(one_of([1, 2, 2.5, 4])),
                "managed_lanes": managed,
                "on_ramp": f"on{n}" if draw(st.booleans()) else None,
                "off_ramp": f"off{n}" if draw(st.booleans()) else None,
                "gate": bool(managed or had_lane) and draw(one_of([False, True, "entry", "exit"])),
                "managed_off_ramp": f"out{n}" if managed and draw(one_of([0, 0, 1])) else None,
                "capacity_drop": draw(one_of([None, 0.1])),
                "jam_density": draw(one_of([None, 140, 220])),
                "speed_at_capacity": draw(one_of([None, None, 44])),
            }
        )
        if rows[-1]["on_ramp"] and rows[-1]["off_ramp"]:
            rows[-1]["weave_length"] = 0.15
        had_lane = managed > 0
    return rows


@st.composite
def events(draw, rows, policies):
    row, start = draw(one_of(rows)), draw(minutes)
    name, groups = row["id"], ["gp", "managed"][: 1 + bool(row["managed_lanes"])]
    group = draw(one_of(groups))
    place = {"segment": name, "lane_group": group}
    choices = [
        {"type": "incident", **place, "lanes_closed": 1},
        {"type": "incident", **place, "capacity_factor": draw(shares), "speed": 25},
        {"type": "demand", "factor": draw(one_of([0, 0.5, 2]))},
        {"type": "demand", "origin": row["on_ramp"] or "mainline", "flow": draw(flows)},
        {"type": "diagram", **place, "lanes": 3, "free_speed": 45},
        {"type": "diagram", "capacity": 1500},
        {"type": "splits", "node": name, "input": "gp", "ratios": {group: 1}},
    ]
    if row is rows[0]:
        choices[-1]["input"] = "mainline"
    if row["managed_lanes"]:
        choices.append({"type": "gate", "segment": name, "open": draw(st.booleans())})
        if policies:
            where = draw(one_of([{}, {"segments": [name]}]))
            choices.append({"type": "policy", "eligible": draw(eligibles), **where})
    if row["off_ramp"]:
        choices.append({"type": "exit_share", "off_ramp": row["off_ramp"], "share": draw(shares)})
    for ramp in filter(None, (row["on_ramp"], row["off_ramp"])):
        choices.append({"type": "ramp_closure", "ramp": ramp})
    until = draw(st.integers(start + 1, MINUTES))
    return draw(one_of(choices[::-1])) | {"at": clock(start), "until": clock(until)}


@st.composite
def scenarios(draw, end=MINUTES + 2, policies=True):
    """Without `policies`, the classes that may use the managed lane never change."""
    rows = draw(segments())
    lane = {
        "access": draw(one_of(["full", "gated"])),
        "eligible": draw(eligibles),
        "hours": draw(one_of([None, ["00:03-00:08"]])) if policies else None,
        "friction": draw(one_of([0, 0.4, 1])),
        "lane_choice": draw(one_of(["equalize", "balancing", "logit"])),
        "inertia": draw(one_of([None, 0, 0.5, 1])),
        "exit_from": draw(one_of(["both", "gp", "all"])),
        "exit_rule": draw(one_of(["exact", "published"])),
    }
    origins = ["mainline", *(row["on_ramp"] for row in rows if row["on_ramp"])]
    ramps = [row["off_ramp"] for row in rows if row["off_ramp"]]
    direct = {row["managed_off_ramp"]: 0.0 for row in rows if row["managed_off_ramp"]}
    direct |= {
        row["managed_off_ramp"]: 0.3
        for row in rows
        if row["managed_off_ramp"] and not row["off_ramp"]
    }
    return ml.Scenario(
        end=clock(end),
        report_every="1min",
        initial_density=draw(one_of([0, 20, 90])),
        classes={"sov": {"share": 0.6}, "hov": {"share": 0.3}, "bus": {"share": 0.1}},
        managed_lane=lane,
        diagrams={"method": draw(one_of([None, None, "hcm"]))},
        corridor=rows,
        demand={
            origin: {"00:00": 3000, "00:04": draw(flows), clock(MINUTES): 0} for origin in origins
        },
        exits={ramp: {"00:00": 0.15, "00:05": draw(shares)} for ramp in ramps} | direct,
        events=draw(st.lists(events(rows, policies), max_size=6)),
    )
