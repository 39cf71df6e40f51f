"""A user's functions on the messages that links send, which may change a message or lose it."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from types import SimpleNamespace
from typing import Any

import numpy as np

from mlsim_des.engine.agents.messages import Demand, Inbox, LinkMessage
from mlsim_des.engine.clock import Clock
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.errors import ScenarioError
from mlsim_des.model import rows
from mlsim_des.model.records import UNLIMITED

Tap = Callable[[Any], LinkMessage | None]
Sent = tuple[int, int, type]
"""The step that a message is for, its sender, and its kind."""


@dataclass
class Taps:
    """The taps that have been set, and what they did.

    A rewind does again what they did, and does not call them: they need not answer the same twice.
    """

    settings: list[tuple[int, int, Tap | None]] = field(default_factory=list)
    """From this tick on, this link has this tap, or none."""
    changes: dict[Sent, LinkMessage | None] = field(default_factory=dict)

    def functions(self) -> dict[int, Tap]:
        """Those in force, by link."""
        latest = {link: function for _, link, function in self.settings}
        return {link: function for link, function in latest.items() if function is not None}

    def copy(self) -> "Taps":
        return Taps(list(self.settings), dict(self.changes))

    def changes_before(self, tick: int) -> "Taps":
        """What they had done by a tick, with no tap in force."""
        return Taps([], {sent: new for sent, new in self.changes.items() if sent[0] < tick})

    def links(self) -> set[int]:
        return {*self.functions(), *(link for _, link, _ in self.changes)}

    def before(self, inbox: Inbox, link: int, clock: Clock, writer: StateWriter) -> Inbox:
        """An inbox whose messages from a link go through its tap first."""
        function = self.functions().get(link)

        def deliver(message: LinkMessage) -> None:
            # A `Speed` is sent at the end of one step, for the next.
            sent = (clock.tick + (clock.next_phase == "update"), link, type(message))
            if function is not None:
                answer = _checked(function(deepcopy(message)), message, writer)
                self.changes.pop(sent, None)
                if answer is None or not _is_same(answer, message):
                    self.changes[sent] = answer
            if (delivered := self.changes.get(sent, message)) is not None:
                inbox.append(delivered)

        return SimpleNamespace(append=deliver)


def _is_same(one: LinkMessage, other: LinkMessage) -> bool:
    return all(np.array_equal(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))


def _checked(answer: Any, message: LinkMessage, writer: StateWriter) -> LinkMessage | None:
    """A copy of a tap's answer that the model can work with."""
    if answer is None:
        return None
    link, kind = message.sender, type(message).__name__
    whose = f"the tap on '{writer.plan.layout.links[link].id}'"
    if type(answer) is not type(message) or answer.sender != link:
        raise ScenarioError(
            f"{whose} was given a {kind}, and returned {answer!r}. "
            f"Return that {kind}, a copy with other amounts, or None to lose it."
        )
    checked = deepcopy(message)
    for name in (f.name for f in fields(message) if f.name != "sender"):
        if (sent := getattr(message, name)) is None:
            continue
        try:
            amount = np.broadcast_to(np.array(getattr(answer, name), float), np.shape(sent))
        except (TypeError, ValueError):
            amount = np.array(np.nan)
        if not (amount >= 0).all():
            wanted = f"{len(sent)} numbers" if np.ndim(sent) else "a number"
            raise ScenarioError(
                f"{whose} returned a {kind} whose {name} is {getattr(answer, name)!r}. "
                f"Give {wanted} of 0 or more."
            )
        amount = np.minimum(amount, UNLIMITED)
        setattr(checked, name, amount if np.ndim(sent) else type(sent)(amount))
    if isinstance(checked, Demand):  # no link can send more than it holds
        held = writer.state.on_link(writer.state.stocks[rows.CARS], link)
        checked.vehicles = np.minimum(checked.vehicles, held)
    return checked
