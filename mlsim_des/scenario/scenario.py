"""`Scenario`: a description with its tables read in, and checked whole."""

from typing import TYPE_CHECKING, Any

from mlsim_des.scenario import controllers, events  # noqa: F401 (each kind enters itself)
from mlsim_des.scenario.network.checks import check_scenario
from mlsim_des.scenario.network.defaults import with_defaults
from mlsim_des.scenario.schema.description import Description
from mlsim_des.scenario.tables.inline import inline_tables


class Scenario(Description):
    """A road, its traffic and what happens to it. It is checked whole when it is built.

    Args:
        format: The version of the scenario format.
        name: Shown in summaries and reports.
        description: Shown in reports.
        attribution: The credit that the road's source asks for, shown in reports.
        caveats: Sentences that every verdict on it, or on a scenario that extends it, shows.
        placeholders: The traffic that an import made up, so that its caveat ends once it is gone.
        units: `us` for miles and mph, or `metric`.
        start: The clock time at which the run starts.
        end: The clock time at which it ends. Past midnight times go on, as in `26:00`.
        step: The time step, by default 5 s or less if a cell needs it.
        report_every: The interval of the result tables.
        cell_length: The length into which segments are cut, by default 0.2 mi.
        delay_speed: Time below this speed is delay. By default it is each link's free speed.
        initial_density: Per lane, on every road link at the start.
        classes: The vehicle classes, by name.
        diagrams: The default fundamental diagrams.
        managed_lane: The managed lane's policy and its drivers' behaviour.
        corridor: The segments, upstream first, or the path of their table.
        network: Links and nodes, in place of a corridor.
        demand: Veh/h by origin, each a number or a profile; or the path of their table.
        exits: Shares by off-ramp, each a number or a profile; or the path of their table.
        trips: In place of those two: veh/h by origin and then by destination; or the path of their
            table, a table for each period, or the table itself.
        events: Incidents and other changes.
        controllers: Tolls and ramp meters.
        uncertainty: What varies from day to day in an ensemble.
        response: How travellers respond to a change.
        costs: The values that turn a comparison into money.
    """

    if not TYPE_CHECKING:

        def __init__(self, /, **values: Any) -> None:
            """`corridor`, `demand`, `exits` and `trips` may be paths of tables, as in a file."""
            super().__init__(**inline_tables(values))

    def model_post_init(self, context: Any, /) -> None:
        check_scenario(self)

    def __eq__(self, other: object) -> bool:
        """A default that is written out equals one that is left out."""
        return isinstance(other, Scenario) and dict(with_defaults(self)) == dict(
            with_defaults(other)
        )
