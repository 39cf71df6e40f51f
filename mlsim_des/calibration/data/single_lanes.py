"""A station's totals from its single lanes. A sum that lacks a lane is a gap."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mlsim_des.io.columns import is_total
from mlsim_des.io.raw_rows import fold
from mlsim_des.model.records import Floats
from mlsim_des.results.measures import ratio

_ALL_LANES = re.compile(
    r"(?<![a-z])(all|tot|totals?|sum|avg|mean|combined|station|aggregated?)(?![a-z])"
)


def speed_terms(flow: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Each sample's flow and density. Their sums give the mean speed, since densities add.

    1,500 veh/h at 60 mph and 1,000 at 10 mph are 25 and 100 veh/mi: together 20 mph, not 40.
    """
    counted = np.where(speed > 0, np.nan_to_num(flow).clip(0), 0)
    return counted, ratio(counted, np.where(speed > 0, speed, 1), 0)


def total_of_columns(name: str, lanes: dict[str, Floats], stations: pd.Series) -> Floats:
    """One quantity. `lanes` holds each by lane and row, and `stations` has each row's station."""
    values = np.where(lanes[name] >= 0, lanes[name], np.nan)
    known = ~np.isnan(values)
    if name == "flow":
        exists = pd.DataFrame(known.T).groupby(stations).transform("any").to_numpy().T
        whole = (known == exists).all(axis=0) & known.any(axis=0)
        return np.where(whole, np.nansum(values, axis=0), np.nan)
    if name == "speed":
        flows = lanes["flow"] if len(lanes.get("flow", ())) == len(values) else np.ones_like(values)
        flow, density = speed_terms(flows, values)
        return ratio(flow.sum(axis=0), density.sum(axis=0), np.nan)
    return ratio(np.nansum(values, axis=0), known.sum(axis=0), np.nan)


def names_all_lanes(lane: str) -> bool:
    return not lane or is_total(lane) or bool(_ALL_LANES.search(fold(lane)))


def odd_lanes(names: set[str]) -> set[str]:
    """Those that stand out from lanes 1, 2 and 3, as `Gesamt`, `1-3`, 0 and 99 do."""
    numbers = {name: [int(part) for part in re.findall(r"\d+", name[:20])] for name in names}
    follow = {1} | {found[0] + 1 for found in numbers.values() if len(found) == 1}
    return {name for name, found in numbers.items() if len(found) != 1 or found[0] not in follow}


def total_rows(samples: pd.DataFrame, lanes: list[str]) -> NDArray[np.bool_]:
    """The rows that sum up their station's lanes, by their lane's name or else by their flows."""
    names = set(lanes)
    totals = set(filter(names_all_lanes, names))
    odd = odd_lanes(names - totals)
    at_its_station = np.zeros(len(lanes), bool)
    if "flow" in samples and len(names) < 100:
        names_by_row = pd.Series(lanes)
        flow = samples["flow"].where((samples["flow"] > 0) & ~names_by_row.isin(totals))
        groups = flow.groupby([samples["key"], samples["time"]])
        others, count = groups.transform("sum") - flow, groups.transform("count") - 1
        is_sum = (flow - others).abs() <= count + 0.01 * flow  # the counts may have been rounded
        for name in names - totals:
            # The less a name stands out, the more other lanes it takes to rule out chance.
            least = 2 if name in odd else 3
            if odd == {name} and len(names) > 1 and not re.search(r"\d", name):
                least = 1
            telling = is_sum[(names_by_row == name) & flow.notna() & (count >= least)]
            if len(telling) > 1 and telling.mean() > 0.9:
                totals.add(name)
        # Lane 3 may be the total at a station of two lanes, and a real lane at the next.
        tells = flow.notna() & (count >= 2)
        by_lane = is_sum.astype(float).where(tells).groupby([samples["key"], names_by_row])
        throughout = (by_lane.transform("count") >= 3) & (by_lane.transform("mean") > 0.9)
        at_its_station = throughout.to_numpy()
    return np.asarray(np.array([lane in totals for lane in lanes]) | at_its_station)


def total_of_rows(samples: pd.DataFrame, lanes: list[str]) -> pd.DataFrame:
    """Rows of single lanes as rows of stations. `key` is the station."""
    samples = samples.mask(samples.lt(0) & (samples.columns != "time")).assign(lane=lanes)
    # A lane has two rows for a time in the hour that the clocks repeat.
    samples = samples.groupby(["key", "time", "lane"], sort=False).mean().reset_index()
    expected = samples.pop("lane").groupby(samples["key"]).nunique()
    keys = [samples["key"], samples["time"]]
    groups = samples.groupby(keys)
    joined = groups.mean().drop(columns=["key", "time"], errors="ignore")
    for name in {"flow", "density"} & set(samples):
        whole = groups[name].count() == expected[joined.index.get_level_values(0)].to_numpy()
        joined[name] = groups[name].sum().where(whole)
    if "speed" in samples:
        speed = samples["speed"].to_numpy()
        flows = (
            samples["density"].to_numpy() * speed if "density" in samples else np.ones(len(speed))
        )
        terms = speed_terms(samples["flow"].to_numpy() if "flow" in samples else flows, speed)
        flow, density = (pd.Series(term).groupby(keys).sum() for term in terms)
        joined["speed"] = flow / density
    return joined.reset_index()
