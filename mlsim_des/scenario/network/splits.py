"""The split ratios that a scenario gives or implies, by input link, output and class."""

from collections.abc import Mapping

import numpy as np

from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import EXIT_SHARE, GP, MANAGED, OFF_RAMP, OPEN, ORIGIN, Floats
from mlsim_des.scenario.network.layout import Layout
from mlsim_des.scenario.schema.description import ManagedLane

KEEPS_ITS_EXIT = (
    "with 'trips' each vehicle keeps its own exit, so no share can be sent to an off-ramp. Change "
    "the trips, or take traffic away with a demand event."
)


def sends_off(layout: Layout, link: int, ratios: Floats) -> bool:
    """Whether an input's ratios, by output, fix a share for an off-ramp."""
    kinds = np.array(layout.kinds(layout.outputs[layout.node_after[link]]))
    return len(kinds) > 1 and bool((ratios[: len(kinds)][kinds == OFF_RAMP] > 0).any())


def takes_exit(layout: Layout, lane: ManagedLane, link: int, ramp: int) -> bool:
    """Whether an input takes its share of an off-ramp at its node (section 3.2.1)."""
    kind = layout.links[link].kind
    if layout.links[ramp].direct:
        return kind == MANAGED
    if kind == MANAGED:
        return lane.access == "full" and lane.exit_from != "gp"
    return kind in (GP, ORIGIN) or (lane.exit_from == "all" and not layout.links[link].direct)


def default_splits(layout: Layout, lane: ManagedLane, classes: int) -> Floats:
    """Off-ramps take their shares, direct on-ramps lead into the lane, and the rest is open."""
    splits = np.zeros((len(layout.links), layout.most_outputs))
    for inputs, outputs in zip(layout.inputs, layout.outputs, strict=True):
        kinds = layout.kinds(outputs)
        for link in inputs:
            for place, kind in enumerate(kinds):
                if kind == OFF_RAMP:
                    takes = takes_exit(layout, lane, link, outputs[place])
                    splits[link, place] = EXIT_SHARE if takes else 0.0
                elif layout.links[link].direct and GP in kinds:
                    splits[link, place] = kind == MANAGED
                else:
                    splits[link, place] = OPEN
    return np.repeat(splits[:, :, None], classes, axis=2)


def given_ratios(
    layout: Layout, lane: ManagedLane, link: int, given: Mapping[str, float | str]
) -> Floats:
    """One input's ratios by output. An off-ramp that is not listed keeps taking its share."""
    outputs = layout.outputs[layout.node_after[link]]
    ratios = np.zeros(layout.most_outputs)
    listed = []
    for name, ratio in given.items():
        try:
            listed.append(layout.port(name, outputs, "output"))
        except ScenarioError as error:
            raise error.under("ratios", name) from None
        ratios[listed[-1]] = OPEN if ratio == "open" else ratio
    total, is_open = float(np.nansum(ratios)), bool(np.isnan(ratios).any())
    if total > 1 + 1e-6 or (total < 1 - 1e-6 and not is_open):
        problem = f"the ratios add up to {total:g}. Make them add up to 1, or leave some open."
        raise ScenarioError(problem, ("ratios",))
    if total > 1 or not is_open:
        ratios /= total
    for place, output in enumerate(outputs):
        unlisted = layout.links[output].kind == OFF_RAMP and place not in listed
        if unlisted and takes_exit(layout, lane, link, output):
            ratios[place] = EXIT_SHARE
    return ratios


def follow_exit_share(splits: Floats, layout: Layout, lane: ManagedLane, ramp: int) -> None:
    """Put an off-ramp's share in place of any ratios that were fixed for it."""
    node = layout.node_before[ramp]
    place = layout.outputs[node].index(ramp)
    for link in layout.inputs[node]:
        if takes_exit(layout, lane, link, ramp):
            rest = 1 - np.clip(np.nan_to_num(splits[link, place]), 0, 1)
            fixed = (splits[link] > 0) & (rest > 0)
            np.divide(splits[link], rest, out=splits[link], where=fixed)
            splits[link, place] = EXIT_SHARE
