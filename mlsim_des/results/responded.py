"""An alternative once travellers have responded to it, and what their changes come to."""

from dataclasses import dataclass

import numpy as np

from mlsim_des.model.records import Floats
from mlsim_des.results.period import period_spans
from mlsim_des.results.results import Results, measures_of

CHANGES = {
    "carpoolers": "More people in carpools",
    "retimed": "People who leave at another time",
    "diverted": "People who take another route",
    "changing_hours": "Their cost off this road (person-h)",
}
"""By key, the label of each of `Responded.changes`. The counts are net, and may be negative."""


@dataclass(frozen=True)
class Responded:
    """An alternative whose demand is in equilibrium with its travel times and tolls.

    Attributes:
        results: The run with that demand. `results.scenario` holds the demand.
        converged: Whether the equilibrium was reached. If not, this is the nearest run.
        runs: How many runs the search for it took.
        gap: The travellers who would still choose otherwise, as a share of those who changed.
        notes: What was assumed, in sentences.
        edges: Seconds after midnight that bound the departure times in `by_departure`.
        by_departure: Each of `changes`, by departure time.
        fixed: The run before demand responded.
    """

    results: Results
    converged: bool
    runs: int
    gap: float
    notes: list[str]
    edges: Floats
    by_departure: dict[str, Floats]
    fixed: Results | None = None

    def changes(self, period: str | None = None) -> dict[str, float]:
        """The persons who changed, and `changing_hours`: what they bear that the road does not see.

        Add those hours to the person-hours of `results` before setting them against the base's.

        Args:
            period: Count only the trips that start in these hours, such as `"15:00-19:00"`.
        """
        plan = measures_of(self.results).plan
        spans = [map(plan.grid.seconds, span) for span in period_spans(plan, period)]
        counted = [np.diff(np.clip(self.edges, start, end)) for start, end in spans]
        shares = np.sum(counted, axis=0) / np.diff(self.edges)
        return {key: float(shares @ values) for key, values in self.by_departure.items()}
