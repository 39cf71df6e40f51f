"""What agents tell each other. Amounts are cars in this step, and senders are indices.

A sender fills in the same message again at each step, so its content holds only until then. On a
long road, thousands of new ones a step would keep the garbage collector busy.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from mlsim_des.model.records import Floats


@dataclass(slots=True)
class Demand:
    """From a link to the node downstream: what wants to leave in this step.

    Attributes:
        sender: The link's index.
        vehicles: Cars by commodity, which is a class with one destination label. An entry to both
            lane groups offers all that waits there.
        arrivals: From such an entry, the part of `vehicles` that is new in this step.
    """

    sender: int
    vehicles: Floats
    arrivals: Floats | None = None


@dataclass(slots=True)
class Supply:
    """From a link to the node upstream: what it can take in this step.

    Attributes:
        sender: The link's index.
        vehicles: The cars that it has room for.
        speed: That of its traffic in the last step, in miles or km per step.
        capacity: The most cars that it ever takes in a step.
        discharge: The most that it takes if it is asked for more than its capacity.
    """

    sender: int
    vehicles: float
    speed: float
    capacity: float
    discharge: float


@dataclass(slots=True)
class Flow:
    """A node's reply to a `Demand` or a `Supply`: what leaves that link, or enters it.

    Attributes:
        sender: The node's index.
        vehicles: Cars by commodity.
    """

    sender: int
    vehicles: Floats


@dataclass(slots=True)
class Speed:
    """From a GP link to a managed link that feels its friction.

    Attributes:
        sender: The GP link's index.
        speed: That of its traffic in the last step, in miles or km per step.
        hindered: Whether that is below its free speed.
    """

    sender: int
    speed: float
    hindered: bool


LinkMessage = Demand | Supply | Speed
Message = LinkMessage | Flow


class Inbox(Protocol):
    """Another agent's, as its neighbours see it."""

    def append(self, message: Any, /) -> None: ...
