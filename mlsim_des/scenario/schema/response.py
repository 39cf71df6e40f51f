"""How travellers respond to a change."""

from typing import Annotated

from pydantic import BeforeValidator

from mlsim_des.errors import ScenarioError
from mlsim_des.io import times
from mlsim_des.scenario.schema.fields import (
    Duration,
    Loose,
    Name,
    Names,
    Part,
    Profile,
    Share,
    number,
)

_LONGEST_WINDOW = 4 * times.HOUR


def _sensitivity(value: object) -> float:
    if isinstance(value, int | float) and value < 0:
        raise ScenarioError(f"{value:g} is impossible. Give the sensitivity without its minus.")
    return 0.0 if value is False else number(0, 2)(value)


Sensitivity = Annotated[float, BeforeValidator(_sensitivity)]


class Response(Part):
    """How demand responds when alternatives are compared with `respond`, or within a run.

    A sensitivity is the coefficient of a logit model: a choice that gets one minute worse loses
    this share of its odds. A sensitivity of 0 turns that response off.

    Args:
        carpool: The sensitivity of forming or leaving carpools.
        departure: The sensitivity of leaving at another time.
        diversion: The sensitivity of taking another route.
        carpool_classes: The classes between which people move. By default, the cars.
        departure_window: The most by which a traveller leaves earlier or later.
        other_routes: The share of the corridor's travellers who take other routes in the base.
        live: Whether drivers divert within a run, when the road ahead is slower than usual.
        usual: For `live`, the usual minutes from each origin to the road's end, or the path of
            their table. By default they are those of the same day without its incidents.
    """

    carpool: Sensitivity = 0.02
    departure: Sensitivity = 0.1
    diversion: Sensitivity = 0.1
    carpool_classes: Names | None = None
    departure_window: Duration = "1h"
    other_routes: Share = 0.3
    live: bool = False
    usual: Loose[dict[Name, Profile] | None] = None

    @property
    def diverts_live(self) -> bool:
        """Whether `live` is on, and has any effect."""
        return self.live and self.diversion > 0 and self.other_routes > 0

    def model_post_init(self, context: object, /) -> None:
        if self.other_routes == 1:
            problem = "some travellers must use this road. Give a share below 1."
            raise ScenarioError(problem, ("other_routes",))
        if not 10 * 60 <= times.parse_duration(self.departure_window) <= _LONGEST_WINDOW:
            problem = f"{self.departure_window} is out of range. Give 10min to 4h."
            raise ScenarioError(problem, ("departure_window",))
