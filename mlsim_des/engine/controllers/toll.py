"""Express-lane tolls: the price, and the share of drivers that will pay it."""

from math import inf

from mlsim_des.engine.controllers.base import BuiltInController, Memory
from mlsim_des.engine.kernels.toll_survey import Offer, Pace, has_buyers, post_offer, survey_lane
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import records, rows
from mlsim_des.model.records import Indices, Records
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.network.plan import Plan
from mlsim_des.scenario.network.schedules import daily_schedule

_CRAWL_MPH = 1.0  # a standstill has to take some finite time
_CRAWL_FLOW = 100.0  # and so has the wait for a lane group that takes no one, in veh/h


class TollController(BuiltInController, spec=Toll):
    """`cells` are its links in the order of travel."""

    def __init__(self, spec: Toll, name: str, writer: StateWriter) -> None:
        super().__init__(spec, name, writer)
        self.spec, plan = spec, self.plan
        self._schedule = daily_schedule(spec.price, plan.grid)
        self.take_turns_at(self._schedule.ticks if self._schedule else [])
        self.take_turns_at([tick for span in plan.restricted for tick in span])
        self._cells = _cells(plan, self.links, self.state.connections["inlet"])
        self._links = self._cells["link"].astype(int)
        self._cells["bonus"] = spec.value_of_time.bonus * plan.lengths[self._links] / 60
        self._paying = plan.class_mask(spec.paying)
        hours = plan.grid.step_hours
        self._pace = Pace(hours, _CRAWL_MPH * plan.units.per_mile * hours, _CRAWL_FLOW)
        self._diagrams: object = None

    def ordered(self) -> float | None:
        return self.writer.orders.prices.get(self.name)

    def act(self, tick: int) -> Memory:
        spec, lane = self.spec, (self.state.road, self._cells, self._paying)
        readings, on = self._survey(), has_buyers(*lane)
        price = self._price(tick, readings, is_due=on and tick % self.every == 0)
        guard = spec.min_speed is not None and readings["speed"] < spec.min_speed
        value = float(spec.value_of_time.median), float(spec.value_of_time.spread)
        willing, is_new = post_offer(*lane, Offer(float(price), *value, guard, self.number - 1))
        self.writer.update_tolls(is_new)
        return {"on": on, "price": price, "willing": willing, "guard": guard, **readings}

    def lift(self) -> None:
        mine = self._links[self.state.controlled_by[self._links] == self.number]
        self.state.toll_terms[mine, rows.WILLING] = 0
        self.writer.update_tolls(False)

    def seen_from(self, link: int) -> Memory:
        decided = super().seen_from(link)
        if "price" in decided:
            decided["willing"] = float(
                self.state.toll_terms[link, rows.WILLING, self._paying].max()
            )
            self._survey()
            decided["minutes_saved"] = 60 * float(
                self._cells["saved_to_end"][self._links == link][0]
            )
        return decided

    def _survey(self) -> Memory:
        """Note the hours that each cell saves now, and return the lane's readings."""
        if self._diagrams is not self.writer.diagrams:
            self._diagrams = self.writer.diagrams
            self._cells["lanes"] = self.open_lanes(self._links.tolist())
        speed, flow, density, saved = survey_lane(self.state.road, self._cells, self._pace)
        return {"minutes_saved": 60 * saved, "speed": speed, "flow": flow, "density": density}

    def _price(self, tick: int, worst: Memory, is_due: bool) -> float:
        spec, last = self.spec, self.memory.get("price")
        if (ordered := self.ordered()) is not None:
            return ordered
        if self._schedule:
            price = float(self._schedule.at(tick))
        elif last is not None and not is_due and "ordered" not in self.memory:
            price = last
        elif spec.target_speed or spec.target_density:
            missed = (
                spec.target_speed - worst["speed"]
                if spec.target_speed
                else worst["density"] - (spec.target_density or 0)
            )
            price = (spec.min_price if last is None else last) + spec.gain_in(
                self.plan.units
            ) * missed
        else:
            table = spec.by_flow or spec.by_density or []
            level = worst["flow" if spec.by_flow else "density"]
            price = next((row.price for row in reversed(table) if row.at <= level), table[0].price)
        return min(max(price, spec.min_price), inf if spec.max_price is None else spec.max_price)


def _cells(plan: Plan, links: list[int], inlets: Indices) -> Records[records.TollCell]:
    """Each unbroken run of the links, one after the other."""
    layout = plan.layout
    following = {
        link: layout.output_of_kind(layout.node_after[link], records.MANAGED) for link in links
    }
    led_to = set(following.values())
    order: dict[int, bool] = {}
    for first in sorted(links, key=lambda link: link in led_to):  # a ring has no first link
        link: int | None = first
        while link is not None and link in following and link not in order:
            order[link] = False
            last, link = link, following[link]
            order[last] = link not in following or link in order
    cells = records.TollCell.zeros(len(order))
    cells["link"], cells["ends_stretch"] = list(order), list(order.values())
    nodes = [layout.node_before[link] for link in order]
    entries = {layout.node_after[link]: inlets[link] for link in layout.entries}
    cells["node"], cells["entry"] = nodes, [entries.get(n, records.LAST) for n in nodes]
    cells["has_direct_ramp"] = [
        any(layout.links[i].direct for i in layout.inputs[n]) for n in nodes
    ]
    segments = [layout.links[link].segment for link in order]
    cells["ends_segment"] = [
        one != other for one, other in zip(segments, [*segments[1:], None], strict=True)
    ]
    return cells
