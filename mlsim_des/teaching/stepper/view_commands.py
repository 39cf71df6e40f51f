"""Commands that look at the run and leave it as it is."""

import re

from mlsim_des.engine.simulation import plan_of
from mlsim_des.errors import ScenarioError
from mlsim_des.teaching import agenda
from mlsim_des.teaching.explain import explain_link, explain_node
from mlsim_des.teaching.road_view import road_view
from mlsim_des.teaching.stepper import strip
from mlsim_des.teaching.stepper.session import Command, Session
from mlsim_des.text.tables import Table
from mlsim_des.text.words import amount

_MOST_MESSAGES = 24


def show(session: Session, first: str | None = None, last: str | None = None) -> None:
    """Draw the road, or from now on only a part of it."""
    layout = plan_of(session.sim).layout
    if first == "all" and "all" not in session.segments:
        session.span = None
    elif first:
        names = session.expand((first, last or first))
        cells = [layout.links[i] for name in names for i in layout.segment_links(name)]
        ends = [end for cell in cells for end in (cell.position, cell.position + cell.length)]
        session.span = min(ends), max(ends)
    session.show_road()
    session.screen.print(session.printable(strip.legend()))


def state(session: Session, *words: str) -> None:
    """List the state of segments and ramps, by default all that are drawn."""
    sim, names = session.sim, session.expand(words)
    layout, units, view = plan_of(sim).layout, plan_of(sim).units, road_view(sim)
    start, end = session.span or (view.start, view.end)
    for name in names:
        sim.link(name)
    cells = [
        (name, group)
        for (name, group), links in layout.cells.items()
        if name in names
        or (not names and start - 1e-9 <= layout.links[links[0]].position < end - 1e-9)
    ]
    states = [sim.segment(name, group) for name, group in cells]
    states += [sim.link(name) for name in names if _is_cell(session, name)]
    rows = [
        [
            *(s.id, s.lane_group, f"{s.lanes:g}", f"{s.speed:.1f}", f"{s.density:.1f}"),
            *(amount(s.flow_in), amount(s.flow_out), "congested" if s.congested else ""),
        ]
        for s in states
    ]
    headings = ["segment", "group", "lanes", units.speed, units.density, "veh/h in", "out", ""]
    if rows:
        session.screen.print(Table(headings, rows, align="<<>>>>><"))
    rows = [
        [
            *(r.name, "off" if r.is_exit else "on", amount(r.flow)),
            "" if r.is_exit else amount(r.queue),
            "closed" if r.is_closed else f"metered {r.control}" if r.control else "",
        ]
        for r in view.ramps
        if r.name in names or (not names and start - 1e-9 <= r.position <= end + 1e-9)
    ]
    if rows:
        session.screen.print(Table(["ramp", "", "veh/h", "queue", ""], rows, align="<<>><"))


def _is_cell(session: Session, name: str) -> bool:
    layout = plan_of(session.sim).layout
    return layout.is_corridor and layout.index.get(name) in layout.roads


def node(session: Session, name: str) -> None:
    """Explain a node: demands, supplies, split ratios, and each flow's limit.

    A segment names the node at its upstream end, and a ramp the node that it touches.
    """
    session.screen.print(explain_node(session.sim, name))


def link(session: Session, name: str, *which: str) -> None:
    """Explain a link or ramp: its point on the diagram, its flag and friction.

    A segment stands for its slowest cell. Cells count from 1 upstream, or back from -1.
    """
    session.screen.print(explain_link(session.sim, name, *_group_and_cell(which)))


def _group_and_cell(which: tuple[str, ...]) -> tuple[str | None, int | None]:
    cells = [int(word) for word in which if re.fullmatch(r"-?[0-9]{1,9}", word)]
    groups = [word for word in which if not re.fullmatch(r"-?[0-9]{1,9}", word)]
    if len(cells) > 1 or len(groups) > 1:
        raise ScenarioError("write: link NAME [gp | managed] [CELL]")
    return next(iter(groups), None), next(iter(cells), None)


def explain(session: Session, name: str, *which: str) -> None:
    """Explain a link, after the node that feeds it."""
    layout = plan_of(session.sim).layout
    if name == "node" and len(which) == 1:
        node(session, which[0])
    elif name == "link" and which:
        link(session, *which)
    elif name in layout.node_index.keys() - layout.index.keys() - set(session.segments):
        node(session, name)
    else:
        explained = explain_link(session.sim, name, *_group_and_cell(which))
        node(session, explained.node)
        session.say("")
        session.screen.print(explained)


def events(session: Session) -> None:
    """List past, active and coming events."""
    sim = session.sim
    grid, now = plan_of(sim).grid, agenda.open_tick(sim)
    rows = [
        [
            *(str(placed.id), placed.event.at, grid.clock(placed.end)),
            "coming" if placed.start >= now else "active" if placed.end >= now else "over",
            placed.event.describe(),
        ]
        for placed in sim.events
    ]
    if rows:
        session.screen.print(Table(["", "from", "until", "", "event"], rows, align="><<<<"))
    else:
        session.say("There are no events. To add one, see: help incident")
    if hours := sim.scenario.managed_lane.hours:
        session.say(f"The managed lane is restricted {', '.join(hours)}.")


def results(session: Session) -> None:
    """Sum up the run so far."""
    session.print_summary(session.sim.results)


def trace(session: Session, *agents: str) -> None:
    """Print the messages that links and nodes send, by default all.

    A segment stands for its links and nodes. `trace off` stops it.
    """
    sim = session.sim
    if agents == ("off",):
        sim.stop_trace()
        session.say("The trace is off.")
        return
    traced = sim if sim.engine == "agents" else sim.fork("agents")
    traced.trace(session.expand(agents) or None)
    session.branches[session.branch] = traced
    engine = "" if traced is sim else ", on the agents engine from here on"
    session.say(f"Tracing {', '.join(agents) or 'every agent'}{engine}. Try: phase")


def messages(session: Session, count: str = str(_MOST_MESSAGES)) -> None:
    """List the latest traced messages."""
    if not re.fullmatch(r"[0-9]{1,9}", count):
        raise ScenarioError("give a number of messages, as in: messages 50")
    latest = session.sim.messages.drop(columns="value").tail(int(count))
    if latest.empty:
        session.say("No message has been sent yet. Take a step.")
    else:
        session.screen.print(Table(list(latest.columns), latest.to_numpy().tolist(), align="<" * 6))


def print_messages(session: Session, new: int) -> None:
    if new > _MOST_MESSAGES:
        session.say(f"The last {_MOST_MESSAGES} of {new:,} messages. For more: messages N", "dim")
    if new:
        messages(session, str(min(new, _MOST_MESSAGES)))


COMMANDS = [
    Command("show", "[FROM..TO | all]", show, ("show", "show s2..s3", "show all"), ("zoom",)),
    Command("state", "[NAME ...]", state, ("state", "state s2..s4 elm"), ("segments", "ramps")),
    Command("explain", "NAME [managed]", explain, ("explain s2", "explain elm"), ("why",)),
    Command("link", "NAME [managed] [CELL]", link, ("link s2", "link s2 managed -1", "link elm")),
    Command("node", "NAME", node, ("node s2", "node s2:3", "node elm")),
    Command("events", "", events),
    Command("results", "", results, aliases=("summary",)),
    Command("trace", "[NAME ... | off]", trace, ("trace s2", "trace s2:gp:1 elm", "trace off")),
    Command("messages", "[N]", messages),
]
