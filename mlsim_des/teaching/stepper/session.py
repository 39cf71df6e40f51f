"""What the stepper's commands work on: the branches of a run, and the screen."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from inspect import getdoc
from pathlib import Path

from rich.console import Console
from rich.text import Text

from mlsim_des.engine.simulation import Simulation, plan_of, trace_of
from mlsim_des.errors import ScenarioError, unknown
from mlsim_des.report.road.geometry import Span
from mlsim_des.results import Results
from mlsim_des.teaching.stepper import strip

FIRST_BRANCH = "main"


@dataclass(frozen=True)
class Command:
    """A word that the stepper obeys."""

    name: str
    arguments: str
    action: Callable[..., None]
    """Takes the session, then the words typed. Its docstring is the command's help."""
    examples: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    @property
    def usage(self) -> str:
        return f"{self.name} {self.arguments}".strip()

    @property
    def help(self) -> str:
        return getdoc(self.action) or ""


@dataclass
class Session:
    """The runs by the names of their branches, and where output goes."""

    branches: dict[str, Simulation]
    screen: Console
    print_summary: Callable[[Results], None]
    inputs: list[Path] = field(default_factory=list)
    """The files that the session came from, which it never overwrites."""
    branch: str = FIRST_BRANCH
    span: Span | None = None
    """The part of the road that the strip shows."""
    is_over: bool = False

    @property
    def sim(self) -> Simulation:
        return self.branches[self.branch]

    @property
    def prompt(self) -> str:
        branch = f"{self.branch} " if len(self.branches) > 1 else ""
        return f"{branch}{self.sim.time}> "

    @property
    def segments(self) -> list[str]:
        """A corridor's segments, or a network's road links."""
        return list(dict.fromkeys(segment for segment, _ in plan_of(self.sim).layout.cells))

    @property
    def messages_sent(self) -> int:
        trace = trace_of(self.sim)
        return trace.sent if trace else 0

    def expand(self, words: Iterable[str]) -> list[str]:
        """The names, with each range such as `s2..s4` or `s2-s4` spelled out."""
        layout, segments, names = plan_of(self.sim).layout, self.segments, []
        for word in words:
            is_name = word in segments or word in layout.index or word in layout.node_index
            cuts = [] if is_name else list(re.finditer(r"\.\.|-", word))
            pairs = [(word[: cut.start()], word[cut.end() :]) for cut in cuts]
            ends = next((pair for pair in pairs if set(pair) <= set(segments)), None)
            if ends and not layout.is_corridor:
                raise ScenarioError("a network's links have no order, so list them one by one.")
            if ends:
                first, last = sorted(map(segments.index, ends))
                names += segments[first : last + 1]
            elif ".." in word and not is_name:
                wrong = next((end for end in word.split("..") if end not in segments), word)
                raise unknown("segment", wrong, segments)
            else:
                names.append(word)
        return names

    def say(self, text: str, style: str = "") -> None:
        self.screen.print(Text(text, style))

    def printable(self, text: Text) -> Text:
        return strip.in_ascii(text) if self.screen.options.ascii_only else text

    def picture(self) -> Text:
        width = self.screen.width if self.screen.is_terminal else min(self.screen.width, 100)
        return self.printable(strip.draw_strip(self.sim, width, self.span))

    def show_road(self) -> None:
        self.screen.print(self.picture(), no_wrap=True)
