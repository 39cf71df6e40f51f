"""An agent's loop as it stands suspended, beside the events that SimPy has queued.

Both are read from the live objects. SimPy has no public way to its queue or to a process's
generator, so this module, and no other, looks at `_queue` and `_generator`. It changes neither.
"""

import inspect
import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import simpy

from mlsim_des.engine.agents.wiring import AgentsEngine
from mlsim_des.engine.inspection.link_state import find_link
from mlsim_des.engine.inspection.node_state import find_node
from mlsim_des.engine.run import Run
from mlsim_des.engine.simulation import Simulation, run_of
from mlsim_des.errors import ScenarioError, plural
from mlsim_des.text.prose import as_text
from mlsim_des.text.tables import Table, escaped
from mlsim_des.text.words import listed

_MOST_QUEUED = 6
_HEADINGS = ["time", "event", "resumes"]
_OWN_PROCESSES = {
    "Clock": "the clock",
    "Scheduler": "the scheduler of events and profiles",
    "OwnControllers": "your controllers",
}


class Queued(NamedTuple):
    """One event in SimPy's queue, and the processes that wait for it."""

    time: str
    event: str
    resumes: str


@dataclass(frozen=True, repr=False)
class AgentLoop:
    """Print it, or show it in a notebook.

    Attributes:
        agent: The link or node whose SimPy process this is.
        source: The lines of its loop.
        line: The place in `source` of the `yield` at which it waits; None before it has started.
        queue: SimPy's next events, in the order in which it will take them.
    """

    agent: str
    source: list[str]
    line: int | None
    queue: list[Queued]

    def _lead(self) -> str:
        if self.line is None:
            return f"{self.agent} is a SimPy process that has not started yet."
        return f"{self.agent} is a SimPy process. It waits at the marked yield."

    def __repr__(self) -> str:
        code = [f"{'->' if n == self.line else '  '} {text}" for n, text in enumerate(self.source)]
        return as_text([self._lead(), "", *code, "", "SimPy's queue:"], [_HEADINGS, *self.queue])

    def _repr_html_(self) -> str:
        lines = [f"  {escaped(text)}" for text in self.source]
        if self.line is not None:
            text = escaped(self.source[self.line])
            lines[self.line] = f'<mark style="background:#fde7b0;color:#1c2430">&gt; {text}</mark>'
        code = "\n".join(lines)
        queue = Table(_HEADINGS, self.queue, text_columns=3).for_notebook()
        return (
            '<div style="display:flex;flex-wrap:wrap;gap:0.6em 2em">'
            f'<div style="flex:1 1 22em;min-width:0">{escaped(self._lead())}'
            f'<pre style="margin:0.4em 0;white-space:pre-wrap">{code}</pre></div>'
            f'<div style="flex:1 1 22em;min-width:0">SimPy\'s queue, next first{queue}</div></div>'
        )


def agent_loop(sim: Simulation, *, link: str | None = None, node: str | None = None) -> AgentLoop:
    """The real loop of one link or node, with its present `yield`, and SimPy's queue of events.

    Args:
        sim: A simulation on the agents engine.
        link: The id of a link, a ramp or a segment.
        node: The id of a node, a segment or a ramp, in place of a link.
    """
    if not isinstance(sim, Simulation) or not isinstance(run_of(sim).engine, AgentsEngine):
        raise ScenarioError('only the agents engine has these loops. Use a fork(engine="agents").')
    if (link is None) == (node is None):
        raise ScenarioError('name one agent, as link="..." or as node="...".')
    run = run_of(sim)
    engine, layout = run.engine, run.plan.layout
    assert isinstance(engine, AgentsEngine)
    agent: object
    if link is not None:
        index = find_link(layout, link, None, 1)
        agent, name = engine.links[index], f"Link {layout.links[index].id}"
    else:
        index = find_node(layout, str(node))
        agent, name = engine.nodes[index], f"Node {layout.nodes[index].id}"
    generator = next(one for one in map(_generator, engine.processes) if _owner(one) is agent)
    lines, first = inspect.getsourcelines(generator.gi_code)
    is_waiting = inspect.getgeneratorstate(generator) == inspect.GEN_SUSPENDED
    line = generator.gi_frame.f_lineno - first if is_waiting else None
    return AgentLoop(name, textwrap.dedent("".join(lines)).splitlines(), line, _queue(run, engine))


def loop_html(loop: AgentLoop) -> str:
    """As a notebook shows it."""
    return loop._repr_html_()


def _generator(process: simpy.Process) -> Any:
    return process._generator


def _owner(generator: Any) -> object:
    """The object whose method the generator runs, if it is one."""
    return generator.gi_frame.f_locals.get("self") if generator.gi_frame else None


def _queue(run: Run, engine: AgentsEngine) -> list[Queued]:
    """Events of one kind at one time share a row. Those for which no one waits are left out."""
    kinds = {id(agent): "link" for agent in engine.links} | {id(n): "node" for n in engine.nodes}
    rows: dict[tuple[float, str], Counter[str]] = {}
    for tick, _, _, event in sorted(run.env._queue, key=lambda entry: entry[:3]):
        waiting = [getattr(callback, "__self__", None) for callback in event.callbacks or ()]
        names = [_name(one, kinds) for one in waiting if isinstance(one, simpy.Process)]
        if names:
            rows.setdefault((tick, _event_words(event, run, names)), Counter()).update(names)
    grid, found = run.plan.grid, []
    for (tick, words), counts in list(rows.items())[:_MOST_QUEUED]:
        who = (
            f"{n} {plural(n, name)}" if name in ("link", "node") else name
            for name, n in counts.items()
        )
        found.append(Queued(grid.clock(round(tick)), words, listed(who)))
    return found


def _name(process: simpy.Process, kinds: dict[int, str]) -> str:
    generator = _generator(process)
    owner = _owner(generator)
    if id(owner) in kinds:
        return kinds[id(owner)]
    if type(owner).__module__.startswith("mlsim_des."):
        return _OWN_PROCESSES.get(type(owner).__name__, "a controller")
    return f"{generator.__name__}()"


def _event_words(event: simpy.Event, run: Run, names: list[str]) -> str:
    if isinstance(event, simpy.events.Initialize):
        return "start"
    if isinstance(event, simpy.Timeout):
        return "timeout"
    is_phase = "link" in names or "node" in names
    return f"phases.{run.clock.next_phase}" if is_phase else "event"
