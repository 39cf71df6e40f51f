"""From a corridor's segments to cells and nodes."""

from copy import copy
from math import floor

from mlsim_des import limits
from mlsim_des.errors import ScenarioError
from mlsim_des.model.records import END, GP, MANAGED, OFF_RAMP, ON_RAMP, ORIGIN
from mlsim_des.scenario.network import defaults
from mlsim_des.scenario.network.defaults import first_given
from mlsim_des.scenario.network.layout import (
    KIND_NAMES,
    NOT_GIVEN,
    LaneDiagram,
    Layout,
    LinkLayout,
    NodeLayout,
)
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.schema.road import OFF_RAMP_KEYS, ON_RAMP_KEYS, Segment, ramps_of

MAINLINE = "mainline"


def lay_out_corridor(scenario: Description, segments: list[Segment]) -> Layout:
    """Both lane groups meet at every node. Under gated access most nodes keep them apart."""
    _check_segments(segments)
    target = defaults.cell_length(scenario)
    counts = [max(1, floor(segment.length / target + 1e-9)) for segment in segments]
    groups = [2 if segment.managed_lanes else 1 for segment in segments]
    limits.CELLS.check(sum(a * b for a, b in zip(counts, groups, strict=True)), ("corridor",))

    ramp = defaults.ramp_diagram(scenario)
    links = [_entry(_lane_groups(scenario, segments[0], 0))]
    nodes: list[NodeLayout] = []
    inputs: list[str] = [MAINLINE]
    exits: list[str] = []
    position, had_lane = 0.0, False
    for row, (segment, count) in enumerate(zip(segments, counts, strict=True)):
        joining = _ramps(ramp, segment, row, ON_RAMP, position)
        links += joining
        inputs += [link.id for link in joining]
        has_lane = segment.managed_lanes > 0
        if segment.gate and not (has_lane or had_lane):
            raise ScenarioError(
                f"'{segment.id}' has a gate but no managed lane. Set managed_lanes, or drop it.",
                ("corridor", row, "gate"),
            )
        lane_groups = _lane_groups(scenario, segment, row)
        for cell in range(1, count + 1):
            cells = _cells(lane_groups, cell, count, position)
            outputs = [link.id for link in cells]
            anywhere = scenario.managed_lane.access == "full" or (
                cell == 1 and has_lane != had_lane
            )
            gate = anywhere or (cell == 1 and segment.gate)
            name = segment.id if cell == 1 else f"{segment.id}:{cell}"
            nodes.append(NodeLayout(name, inputs, outputs + exits, bool(gate), position=position))
            nodes[-1].one_way = gate if isinstance(gate, str) else None
            links += cells
            inputs, exits, position = outputs, [], position + cells[0].length
        had_lane = has_lane
        leaving = _ramps(ramp, segment, row, OFF_RAMP, position)
        links += leaving
        exits = [link.id for link in leaving]
    end = f"{segments[-1].id}:end"
    links.append(LinkLayout(end, END, 1, ramp, ("corridor",), position=position))
    nodes.append(NodeLayout(end, inputs, [end, *exits], position=position))

    for node in nodes:
        limits.NODE_LINKS.check(max(len(node.inputs), len(node.outputs)), ("corridor",))
    layout = Layout(links, nodes, is_corridor=True)
    if len(layout.index) < len(links) or len(layout.node_index) < len(nodes):
        raise ScenarioError(
            "a segment or ramp has the name of a cell, such as 's1:2'. Take the ':' out of it.",
            ("corridor",),
        )
    return layout


def _ramps(
    diagram: LaneDiagram, segment: Segment, row: int, kind: int, position: float
) -> list[LinkLayout]:
    keys = ON_RAMP_KEYS if kind == ON_RAMP else OFF_RAMP_KEYS
    return [
        LinkLayout(
            name,
            kind,
            lanes,
            diagram,
            ("corridor", row, key),
            position=position,
            direct=key != keys[0],
        )
        for key, name, lanes in ramps_of(segment, *keys)
    ]


def _lane_groups(scenario: Description, segment: Segment, row: int) -> list[LinkLayout]:
    """A segment's GP lanes, and its managed lanes if it has any, before they are cut into cells."""

    def link(kind: int, given: LaneDiagram, lanes: float, density: float | None) -> LinkLayout:
        return LinkLayout(
            id=f"{segment.id}:{KIND_NAMES[kind]}",
            kind=kind,
            lanes=lanes,
            diagram=defaults.road_diagram(scenario, given, lanes if kind == MANAGED else 0),
            given=given,
            path=("corridor", row),
            segment=segment.id,
            length=segment.length,
            initial_density=first_given(density, scenario.initial_density),
        )

    given = NOT_GIVEN.overlaid(scenario.diagrams.gp).overlaid(segment)
    gp = link(GP, given, segment.lanes, segment.initial_density)
    if not segment.managed_lanes:
        return [gp]
    given = defaults.managed_given(scenario, given).overlaid(segment, "managed_")
    managed = link(MANAGED, given, segment.managed_lanes, segment.managed_initial_density)
    managed.friction = first_given(segment.friction, scenario.managed_lane.friction)
    return [gp, managed]


def _cells(groups: list[LinkLayout], cell: int, count: int, position: float) -> list[LinkLayout]:
    """The links of one of a segment's cells."""
    cells = [copy(whole) for whole in groups]
    for link in cells:
        link.id += f":{cell}" if count > 1 else ""
        link.length, link.position = link.length / count, position
        link.beside = cells[0].id if link.kind == MANAGED else None
    return cells


def _entry(first: list[LinkLayout]) -> LinkLayout:
    """The mainline origin, as wide as the road that it feeds."""
    lanes = sum(link.lanes for link in first)
    capacity = sum(link.lanes * link.diagram.capacity for link in first) / lanes
    diagram = defaults.capacity_only(first[0].diagram, capacity)
    return LinkLayout(MAINLINE, ORIGIN, lanes, diagram, ("corridor", 0))


def _check_segments(segments: list[Segment]) -> None:
    if not segments:
        raise ScenarioError("the corridor is empty. List at least one segment.", ("corridor",))
    ids: set[str] = set()
    ramps = {MAINLINE}
    for row, segment in enumerate(segments):
        for key, name, _ in [
            ("id", segment.id, 0),
            *ramps_of(segment, *ON_RAMP_KEYS, *OFF_RAMP_KEYS),
        ]:
            taken, noun = (ids, "segment") if key == "id" else (ramps, "ramp or origin")
            if name in taken:
                raise ScenarioError(
                    f"another {noun} is already called '{name}'. Give each its own name.",
                    ("corridor", row, key),
                )
            taken.add(name)
