"""Examples 1, 2 and 4 of chapter 25 of the Highway Capacity Manual, with the manual's answers.

The figures are the Transportation Research Board's, by way of transportations-library (MIT).
"""

import mlsim_des as ml

TIMES = ["16:00", "16:15", "16:30", "16:45", "17:00"]
FEET = [5280, 1500, 2280, 1500, 5280, 2640, 5280, 1140, 360, 1140, 5280]
LANE = 500 / 5280
RAMPS = {
    2: {"on_ramp": "on2", "acceleration_length": LANE},
    4: {"off_ramp": "off4", "deceleration_length": LANE},
    6: {"on_ramp": "on6", "off_ramp": "off6", "weave_length": 1640 / 5280, "lanes": 4},
    8: {"on_ramp": "on8", "acceleration_length": LANE},
    10: {"off_ramp": "off10", "deceleration_length": LANE},
}
DEMAND = {
    "mainline": [4505, 4955, 5225, 4685, 3785],
    "on2": [450, 540, 630, 360, 180],
    "on6": [540, 720, 810, 360, 270],
    "on8": [450, 540, 630, 450, 270],
}
EXITS = {
    "off4": [0.05449, 0.06551, 0.04611, 0.05352, 0.0681],
    "off6": [0.0689, 0.06149, 0.05629, 0.07011, 0.0454],
    "off10": [0.0508, 0.04474, 0.06752, 0.05167, 0.04439],
}
WORK_ZONE = {"at": "16:00", "segments": ["s11"], "lanes": 2, "capacity": 2052, "free_speed": 58.9}


def example(number, **changes):
    """The second has 11% more demand, and the fourth a work zone. Half an hour fills the road."""

    def profile(values, factor=1):
        return {time: factor * v for time, v in zip(["15:30", *TIMES[1:]], values, strict=True)}

    keys = {
        "start": "15:30",
        "end": "17:15",
        "report_every": "15min",
        "classes": {"car": {"share": 0.9775}, "truck": {"share": 0.0225, "pce": 2}},
        "diagrams": {"method": "hcm", "gp": {"free_speed": 60}, "ramp": {"free_speed": 40}},
        "corridor": [
            {"id": f"s{n}", "length": feet / 5280, "lanes": 3, **RAMPS.get(n, {})}
            for n, feet in enumerate(FEET, 1)
        ],
        "demand": {k: profile(v, 1.11 if number == 2 else 1) for k, v in DEMAND.items()},
        "exits": {k: profile(v) for k, v in EXITS.items()},
        "events": [ml.DiagramChange(**WORK_ZONE)] if number == 4 else [],
    }
    return ml.Scenario(**keys | changes)


# By quarter-hour and segment.
SPEEDS = {
    1: [
        [60.0, 53.9, 59.7, 56.1, 60.0, 48.0, 59.9, 53.4, 53.4, 56.0, 59.7],
        [59.9, 53.2, 58.6, 55.8, 59.6, 46.8, 58.6, 52.3, 52.3, 55.7, 57.6],
        [59.4, 52.6, 57.2, 55.7, 58.3, 46.2, 56.2, 50.6, 50.6, 51.8, 55.1],
        [60.0, 53.8, 59.7, 56.1, 60.0, 49.7, 60.0, 53.6, 53.6, 56.0, 59.9],
        [60.0, 54.9, 59.8, 56.3, 60.0, 52.5, 60.0, 54.8, 54.8, 56.5, 60.0],
    ],
    2: [
        [59.8, 53.2, 58.6, 55.9, 59.5, 46.8, 59.0, 52.5, 52.5, 55.7, 58.3],
        [58.6, 52.1, 55.8, 55.5, 57.9, 45.4, 55.8, 50.6, 50.6, 51.5, 53.9],
        [57.4, 51.1, 53.1, 53.1, 45.3, 24.2, 28.1, 51.6, 51.6, 54.7, 57.1],
        [47.2, 47.5, 51.5, 48.3, 56.5, 24.7, 30.3, 51.7, 51.7, 54.7, 56.8],
        [60.0, 54.5, 59.7, 56.2, 60.0, 51.4, 50.9, 53.7, 53.7, 56.1, 59.9],
    ],
    4: [
        [60.0, 53.9, 59.7, 56.1, 60.0, 48.0, 24.2, 15.9, 13.0, 13.0, 50.4],
        [59.9, 53.2, 54.5, 52.3, 22.2, 8.9, 9.4, 12.3, 12.2, 12.2, 50.5],
        [12.9, 12.8, 13.1, 9.7, 8.0, 6.5, 9.1, 12.4, 12.4, 12.4, 50.5],
        [5.9, 11.0, 12.9, 12.8, 11.5, 8.3, 11.0, 13.1, 12.7, 12.7, 50.5],
        [11.0, 16.4, 18.6, 16.4, 12.3, 8.3, 11.2, 12.5, 12.3, 12.3, 50.5],
    ],
}
LEVELS = {
    1: ["CCDCDCDDDDD", "DDDDDDDDEDD", "DDDDDDEEEDE", "DCDCDCDCDDD", "CCCCCBCCCCC"],
    2: ["DDDDDDDDEDD", "DDEDDEEEEDE", "DDEDEFFDEDD", "EEEEDFFDEDE", "CCCCCCDCDCD"],
    4: ["CCDCDCFFFFE", "DDDDFFFFFFE", "FFFFFFFFFFE", "FFFFFFFFFFE", "FFFFFFFFFFE"],
}
DELAY = {1: 33.7, 2: 150.6, 4: 1282.7}
"""Vehicle-hours against 60 mph, from the manual's densities and speeds."""
