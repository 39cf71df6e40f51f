// The road on a plan, with north up, coloured from the page's contours at the playback's time.
"use strict";

class PlanView {
  static MARGIN = 48;
  /** How far to the right of the centreline each lane group is drawn, and how wide. */
  static BANDS = { gp: { side: 0, width: 9 }, managed: { side: -9, width: 5 } };

  constructor(block, contours) {
    Object.assign(this, mlsim.data(block), { block, contours, svg: block.querySelector("svg") });
    contours.block.addEventListener("frame", () => this.show());
    this.build();
    new ResizeObserver(() => requestAnimationFrame(() => this.build())).observe(block);
  }

  add(parent, tag, attributes, text = "") {
    const shape = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    return parent.appendChild(shape);
  }

  /** The pixel of a distance along the road. */
  centre(place) {
    const { places, pixels } = this, found = places.findIndex((other) => other > place);
    if (found < 1) return pixels.at(found);
    const share = (place - places[found - 1]) / (places[found] - places[found - 1]);
    return pixels[found].map((end, axis) => pixels[found - 1][axis] * (1 - share) + end * share);
  }

  /** The same, moved to the driver's right and ahead. The bearing is smoothed over a few pixels. */
  point(place, side = 0, ahead = 0) {
    const [[x0, y0], [x, y], [x1, y1]] = [-6, 0, 6].map((reach) => this.centre(place + reach / this.scale));
    const length = Math.hypot(x1 - x0, y1 - y0) || 1, dx = (x1 - x0) / length, dy = (y1 - y0) / length;
    return [x - side * dy + ahead * dx, y + side * dx + ahead * dy];
  }

  path(from, to, side) {
    const places = [from, ...this.places.filter((place) => from < place && place < to), to];
    return `M${places.map((place) => this.point(place, side)).join("L")}`;
  }

  build() {
    const width = this.block.clientWidth, { MARGIN } = PlanView;
    if (!width || width === this.width) return;
    const [[west, across], [south, up]] = [this.east, this.north].map((axis) =>
      [Math.min(...axis), Math.max(Math.max(...axis) - Math.min(...axis), 1e-6)]);
    this.scale = Math.min((width - 2 * MARGIN) / across, 400 / up);
    const height = up * this.scale + 2 * MARGIN + 36, left = (width - across * this.scale) / 2;
    this.pixels = this.east.map((x, i) => [left + (x - west) * this.scale, MARGIN + (south + up - this.north[i]) * this.scale]);
    Object.assign(this, { width, height, taken: [] });
    this.svg.replaceChildren();
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    const ground = this.add(this.svg, "g", { fill: "none", stroke: "#8f9aa8", "stroke-linejoin": "round" });
    const road = this.add(this.svg, "g", { fill: "none", "stroke-linejoin": "round" });
    this.cells = this.contours.panels.flatMap((panel) => this.buildLanes(panel, ground, road));
    this.buildKeys();
    this.buildRamps(ground);
    this.show();
  }

  buildLanes(panel, ground, road) {
    const { side, width } = PlanView.BANDS[panel.group];
    return panel.lanes.flatMap((lanes, place) => {
      const [from, to] = [Math.max(panel.places[place], this.places[0]), Math.min(panel.places[place + 1], this.places.at(-1))];
      if (!lanes || from >= to) return [];
      const d = this.path(from, Math.min(to + 0.6 / this.scale, this.places.at(-1)), side);
      this.add(ground, "path", { d, "stroke-width": width + 2 });
      const shape = this.add(road, "path", { d, class: `lanes ${panel.group}`, "stroke-width": width });
      return [{ panel, place, shape, title: this.add(shape, "title", {}) }];
    });
  }

  /** The clock, the scale, north, and an arrow where traffic leaves. */
  buildKeys() {
    const { ink } = this.colours, y = this.height - 10;
    const length = mlsim.ticks(0, Math.min(160, this.width / 3) / this.scale, 3)[1];
    this.add(this.svg, "path", { d: `M1 ${y - 5} v5 h${length * this.scale} v-5`, fill: "none", stroke: ink });
    this.add(this.svg, "text", { x: length * this.scale + 8, y, fill: ink }, `${length} ${this.contours.panels[0].length_unit}`);
    this.add(this.svg, "text", { x: this.width - 2, y, fill: ink, "text-anchor": "end" }, "↑ North");
    this.clock = this.add(this.svg, "text", { x: 0, y: 18, fill: ink, "font-size": 18, "font-weight": 650 });
    const tip = [[-8, 2], [8, 2], [0, 15]].map(([side, ahead]) => this.point(this.places.at(-1), side, ahead));
    this.add(this.svg, "path", { d: `M${tip.join("L")}z`, fill: ink });
    this.legend = this.add(this.svg, "g", { transform: `translate(${this.width - 160} 0)`, fill: ink });
    this.taken.push({ x: 0, y: 0, width: this.width, height: 28 });
  }

  /** The contours' scale again, since theirs is out of sight from here. */
  showLegend() {
    const { label, unit, low, high } = this.contours.scales[this.contours.measure];
    this.legend.replaceChildren();
    for (let step = 0; step < 20; step++) {
      const fill = this.contours.colour(low + (high - low) * (step + 0.5) / 20);
      this.add(this.legend, "rect", { x: 8 * step, y: 17, width: 8.5, height: 8, fill });
    }
    const words = this.contours.measure === "speed" ? "Stopped to free speed" : `${label}, ${mlsim.number(low)} to ${mlsim.number(high)} ${unit}`;
    this.add(this.legend, "text", { x: 160, y: 12, "text-anchor": "end" }, words);
  }

  /** A tick for each ramp, and the names of as many as have room, off-ramps first. */
  buildRamps(ground) {
    const ramps = this.contours.panels[0].landmarks.filter(({ kind, position }) =>
      kind !== "gate" && this.places[0] <= position && position <= this.places.at(-1));
    const road = this.cells.flatMap(({ panel, place }) => [0, 0.33, 0.67].map((share) =>
      this.point(panel.places[place] * (1 - share) + panel.places[place + 1] * share)));
    for (const { kind, name, position } of ramps.sort((a, b) => a.kind.localeCompare(b.kind))) {
      const ends = [this.point(position), this.point(position, 13, kind.includes("off") ? 6 : -6)];
      this.add(this.add(ground, "path", { d: `M${ends.join("L")}`, "stroke-width": 2 }), "title", {}, name);
      const [x, y] = this.point(position, 22), isRight = x >= ends[0][0];
      const label = this.add(this.svg, "text", { x, y: y + 4, fill: "#5d6877", "text-anchor": isRight ? "start" : "end" }, name);
      const width = label.getComputedTextLength();
      const box = { x: isRight ? x : x - width, y: y - 8, width, height: 16 };
      const hits = (other) => other.x < box.x + width + 6 && box.x < other.x + other.width + 6
        && other.y < box.y + box.height && box.y < other.y + other.height;
      const onRoad = road.some(([x, y]) => hits({ x: x - 3, y: y - 8, width: 6, height: 16 }));
      if (box.x < 0 || box.x + width > this.width || onRoad || this.taken.some(hits)) label.remove();
      else this.taken.push(box);
    }
  }

  show() {
    if (!this.cells) return;
    const { contours } = this, frame = contours.frame ?? 0;
    for (const { panel, place, shape, title } of this.cells) {
      const value = panel.values[contours.measure][place][frame];
      shape.setAttribute("stroke", value === null ? this.colours.none : contours.roadColour(panel, place, value));
      title.textContent = contours.describe(panel, place, frame).join("\n");
    }
    this.clock.textContent = contours.panels[0].clocks[frame];
    this.showLegend();
  }
}

new PlanView(document.querySelector(".plan"), mlsim.contours[0]);
