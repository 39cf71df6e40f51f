"""Which way traffic runs along the postmiles."""

from dataclasses import replace
from itertools import pairwise
from math import isnan

import numpy as np

from mlsim_des.calibration.data.detectors import Detectors
from mlsim_des.calibration.data.screening import free_speed
from mlsim_des.calibration.scores import queued

# Postmiles rise to the north and the east throughout the United States.
_HEADINGS = {"N": 1, "E": 1, "S": -1, "W": -1, "INCREASING": 1, "DECREASING": -1}
_CLEAR = 3  # standard errors


def in_travel_order(data: Detectors, notes: list[str], quiet: bool) -> Detectors:
    """With its heading, and stations upstream first. A guess is noted unless it is `quiet`."""
    stations = data.stations
    directions = list(dict.fromkeys(station.direction for station in stations))
    placed = [n for n, station in enumerate(stations) if not isnan(station.postmile)]
    heading = _HEADINGS.get(directions[0], 0)
    if len(directions) == 1 and len({stations[n].postmile for n in placed}) > 1:
        by_queues = _heading_of_queues(data, placed)
        if heading * by_queues < 0:
            notes.append(
                "Queues seem to spread downstream, which they do not. Check the direction: "
                "postmiles are taken to rise to the north and the east."
            )
        elif not heading:
            miles = [stations[n].postmile for n in placed if stations[n].kind == "gp"]
            heading = by_queues or (-1 if len(miles) > 1 and max(np.diff(miles)) <= 0 else 1)
            if not (by_queues or quiet):
                notes.append(
                    f"Postmiles are taken to {'rise' if heading > 0 else 'fall'} along the road. "
                    "If not, give the stations a column 'direction': increasing or decreasing."
                )

    def place(row: int) -> tuple[int, float]:
        direction = stations[row].direction
        sign = _HEADINGS.get(direction, heading or 1)
        return directions.index(direction), sign * stations[row].postmile

    rest = sorted(set(range(len(stations))) - set(placed))
    return replace(data.of_stations(sorted(placed, key=place) + rest), heading=heading or 1)


def _heading_of_queues(data: Detectors, placed: list[int]) -> int:
    """In a queue a change of speed reaches the station upstream later. 0 if that is not clear."""
    rows = [n for n in placed if data.stations[n].kind == "gp"]
    rows.sort(key=lambda n: data.stations[n].postmile)
    leads = [np.zeros(0)]
    slow = {}
    for row in rows:
        flow, speed = data.flow[row], data.speed[row]
        slow[row] = queued(flow, speed, free_speed(flow, speed), np.nanmax(flow, initial=0))
    for low, high in pairwise(rows):
        speeds = data.speed[[low, high]]
        in_queue = (slow[low] | slow[high])[:, 1:-1]
        first, second = np.diff(speeds)
        lead = second[:, :-1] * first[:, 1:] - first[:, :-1] * second[:, 1:]
        leads.append(lead[in_queue & ~np.isnan(lead)])
    lead = np.concatenate(leads)
    lead = np.sign(lead) * np.sqrt(np.abs(lead))
    return int(np.sign(lead.sum())) if abs(lead.sum()) > _CLEAR * np.linalg.norm(lead) else 0
