"""Express-lane tolls: each sets its own price, and drivers then weigh all the prices together."""

from math import inf

import numpy as np

from mlsim_des.engine.controllers.base import BuiltInController, Memory
from mlsim_des.engine.drivers import Drivers
from mlsim_des.engine.kernels.toll_market import Market, post_offers
from mlsim_des.engine.kernels.toll_survey import has_buyers, survey_lane
from mlsim_des.engine.state_writer import StateWriter
from mlsim_des.model import records, rows
from mlsim_des.model.compiling import packed
from mlsim_des.model.records import Buyer, Offer, Records, TollCell
from mlsim_des.scenario.controllers import Toll
from mlsim_des.scenario.network.schedules import daily_schedule

_CHARGES = {"entry": records.ON_ENTRY, "zone": records.BY_ZONE, "distance": records.BY_DISTANCE}
# A toll reads its worst mile, wherever the segments and the cells begin. A few queued cars slow so
# short a stretch, and a price that chased them would empty the lane. So default feedback reads the
# worst two miles, and lets the price rise only a little faster than the time saved.
_MILES, _FEEDBACK_MILES = 1.0, 2.0
_MOST_RISE = 1.1
_LEAST_MINUTES = 0.3
_LEAST_PRICE = 0.01  # of the value of an hour


class TollController(BuiltInController, spec=Toll):
    """`cells` are its links in the order of travel."""

    market: "TollMarket"

    def __init__(self, spec: Toll, name: str, writer: StateWriter) -> None:
        super().__init__(spec, name, writer)
        self.spec, plan = spec, self.plan
        self._schedule = daily_schedule(spec.price, plan.grid)
        self.take_turns_at(self._schedule.ticks if self._schedule else [])
        self.take_turns_at([tick for span in plan.restricted for tick in span])
        self._cells = _cells(writer, self.links)
        self._links = self._cells["link"].astype(int)
        self._paying = plan.class_mask(spec.paying)
        # Defaults are for the price of a whole ride.
        ride = plan.lengths[self._links].sum() if spec.charge == "distance" else 1.0
        self._gain = spec.gain or spec.gain_in(plan.units) / ride
        self._least_price = _LEAST_PRICE * min(one.median for one in spec.values_of_time) / ride
        self._diagrams: object = None

    def ordered(self) -> float | None:
        return self.writer.orders.prices.get(self.name)

    def act(self, tick: int) -> Memory:
        self.market.drivers.survey(tick)
        readings, on = self._survey(), has_buyers(self.state.road, self._cells, self._paying)
        is_due, saved = (
            on and tick % self.every == 0,
            max(readings["minutes_saved"], _LEAST_MINUTES),
        )
        saved_then = self.memory.get("saved_at_last_change", saved)
        price = self._price(tick, readings, is_due, saved / saved_then)
        readings["saved_at_last_change"] = (
            saved_then if price == self.memory.get("price") else saved
        )
        guard = self.spec.min_speed is not None and readings["speed"] < self.spec.min_speed
        self.market.change_offer(self, tick)
        return {"on": on, "price": price, "willing": 0.0, "guard": guard, **readings}

    def lift(self) -> None:
        self.market.change_offer(self, self._clock.open_tick)

    def seen_from(self, link: int) -> Memory:
        decided = super().seen_from(link)
        if "price" in decided:
            willing = self.state.toll_terms[link, rows.WILLING, self._paying]
            self.market.drivers.survey()
            self._survey()
            saved = self._cells["saved_to_end"][self._links == link][0]
            decided |= {"willing": float(willing.max()), "minutes_saved": 60 * float(saved)}
        return decided

    def _survey(self, miles: float = _MILES) -> Memory:
        """Note the hours that each cell saves now, and return the lane's readings."""
        if self._diagrams is not self.writer.diagrams:
            self._diagrams = self.writer.diagrams
            self._cells["lanes"] = self.open_lanes(self._links.tolist())
        drivers = self.market.drivers
        reach = miles * self.plan.units.per_mile
        lane = survey_lane(self.state.road, self._cells, drivers.times, drivers.pace, reach)
        speed, flow, density, saved = lane
        return {"minutes_saved": 60 * saved, "speed": speed, "flow": flow, "density": density}

    def _price(self, tick: int, worst: Memory, is_due: bool, growth: float) -> float:
        """`growth` is that of the time saved, since the price last changed."""
        spec, last = self.spec, self.memory.get("price")
        if (ordered := self.ordered()) is not None:
            return ordered
        if self._schedule:
            price = float(self._schedule.at(tick))
        elif last is not None and not is_due and "ordered" not in self.memory:
            price = last
        elif spec.target_speed or spec.target_density:
            price = self._feedback(spec.min_price if last is None else last, worst, growth)
        else:
            table = spec.by_flow or spec.by_density or []
            level = worst["flow" if spec.by_flow else "density"]
            price = next((row.price for row in reversed(table) if row.at <= level), table[0].price)
        return min(max(price, spec.min_price), inf if spec.max_price is None else spec.max_price)

    def _feedback(self, last: float, worst: Memory, growth: float) -> float:
        spec, most = self.spec, inf
        if spec.gain is None:
            worst = self._survey(_FEEDBACK_MILES)
            most = max(last, self._least_price) * max(1.0, growth) * _MOST_RISE
        if spec.target_speed:
            missed = spec.target_speed - worst["speed"]
        else:
            missed = worst["density"] - (spec.target_density or 0)
        return min(last + self._gain * missed, most)


class TollMarket:
    """Puts the tolls' latest decisions before the drivers, at each tick at which one has acted."""

    def __init__(self, tolls: list[TollController], drivers: Drivers) -> None:
        self._tolls, self.drivers, self._writer = tolls, drivers, tolls[0].writer
        plan = self._writer.plan
        self._offers = offers = Offer.zeros(len(plan.controllers))
        buyers = Buyer.zeros(len(plan.controllers), len(plan.classes))
        for toll in tolls:
            toll.market, spec, row = self, toll.spec, toll.number - 1
            offers["charge"][row] = _CHARGES[spec.charge]
            offers["price"][row] = toll.memory.get("price", 0)
            pays = plan.class_mask(spec.paying)
            for c, name in enumerate(plan.classes):
                value, factor = spec.value_for(name), spec.price_factor.get(name, 1)
                buyers[row, c] = (factor, value.median, value.spread, value.bonus / 60, pays[c])
        links = list(dict.fromkeys(link for toll in tolls for link in toll.links))
        self._market = packed(Market(_cells(self._writer, links), offers, buyers))
        self._acted: dict[TollController, bool] = {}
        """Those that have acted at this tick, and whether each was selling before."""
        drivers.weigh_prices = self._weigh

    def change_offer(self, toll: TollController, tick: int) -> None:
        self._acted[toll] = bool(toll.memory.get("on"))
        self.drivers.look_at(tick)

    def _weigh(self, tick: int) -> None:
        if not self._acted:
            return
        for toll in self._tolls:
            offer, decided = self._offers[toll.number - 1], toll.memory
            offer["last_price"] = offer["price"]
            offer["is_on"], offer["is_new"] = "price" in decided, not self._acted.get(toll, True)
            offer["price"], offer["is_guarded"] = decided.get("price", 0), decided.get("guard", 0)
        drivers, road = self.drivers, self._writer.state.road
        steps = 0 if tick % drivers.minute else drivers.minute
        is_new = post_offers(
            road, self._market, drivers.times, drivers.pace, steps, drivers.look_ahead
        )
        self._writer.update_tolls(is_new)
        for toll in self._acted:
            toll.amend("willing", float(self._offers[toll.number - 1]["willing"]))
        self._acted.clear()


def _cells(writer: StateWriter, links: list[int]) -> Records[TollCell]:
    """Each unbroken run of the links, one after the other."""
    layout = writer.plan.layout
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
    cells = TollCell.zeros(len(order))
    cells["link"], cells["ends_stretch"] = list(order), list(order.values())
    cells["behind"] = np.roll(np.where(cells["ends_stretch"], records.LAST, cells["link"]), 1)
    nodes = [layout.node_before[link] for link in order]
    inlets = writer.state.connections["inlet"]
    entries = {layout.node_after[link]: inlets[link] for link in layout.entries}
    cells["node"], cells["entry"] = nodes, [entries.get(n, records.LAST) for n in nodes]
    cells["has_direct_ramp"] = [
        any(layout.links[i].direct for i in layout.inputs[n]) for n in nodes
    ]
    return cells
