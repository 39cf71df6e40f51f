// Time-space contours that zoom together, with one colour scale and one tooltip.
"use strict";

class Contours {
  static MARKERS = {
    on_ramp: { symbol: "triangle-left", inset: 7, fill: "#1c2430", noun: "On-ramp" },
    off_ramp: { symbol: "triangle-right", inset: 0, fill: "#fff", noun: "Off-ramp" },
    gate: { symbol: "diamond", inset: Infinity, fill: "#1c2430", noun: "Gate" },
  };

  constructor(block) {
    Object.assign(this, mlsim.data(block), { block, zoom: {}, frame: null });
    this.plots = [...block.querySelectorAll(".plot")];
    this.tip = block.querySelector(".tip");
    for (const panel of this.panels) {
      for (const measure in panel.values) panel.values[measure] = Contours.unpack(panel, measure);
    }
    this.show(Object.keys(this.scales)[0]);
    for (const button of block.querySelectorAll("[data-measure]")) {
      button.onclick = () => this.show(button.dataset.measure);
    }
    this.plots.forEach((plot, index) => this.listen(plot, this.panels[index]));
    matchMedia("(max-width: 640px)").addEventListener("change", () => this.draw());
  }

  /** Rows by place and columns by time, with null where there is no lane. */
  static unpack(panel, measure) {
    const { low, step, steps } = panel.values[measure];
    const bytes = atob(steps), places = panel.segments.length;
    return panel.segments.map((_, place) => panel.times.slice(1).map((_, time) => {
      const at = 2 * (time * places + place);
      const count = bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1);
      return count === 65535 ? null : low + count * step;
    }));
  }

  get margin() {
    const named = innerWidth > 640 && this.panels.some((panel) => panel.ramp_labels.length);
    const longest = Math.max(...this.panels.flatMap((p) => p.ramp_labels.map(([, name]) => name.length)));
    const days = mlsim.days(this.panels[0].axis) > mlsim.MOST_DAYS_IN_HOURS;
    return { l: 54, r: named ? 18 + 6.6 * longest : 18, t: 10, b: days ? 58 : 44 };
  }

  /** For the road from above. A speed counts as a share of the free speed, so that a low limit is no queue. */
  roadColour(panel, place, value) {
    return this.colour(this.measure === "speed" ? value / panel.free_speeds[place] * this.scales.speed.high : value);
  }

  show(measure) {
    this.measure = measure;
    for (const button of this.block.querySelectorAll("[data-measure]")) {
      button.setAttribute("aria-pressed", button.dataset.measure === measure);
    }
    const { label, unit, low, high, colours } = this.scales[measure];
    this.block.querySelector(".scale-title").textContent = `${label} (${unit})`;
    this.block.querySelector(".scale-bar").style.background = `linear-gradient(90deg, ${colours})`;
    this.block.querySelector(".scale-ticks").replaceChildren(...mlsim.ticks(low, high, 6).map((value) => {
      const tick = mlsim.element("span", mlsim.number(value, 0, this.signed));
      tick.style.left = `${100 * (value - low) / (high - low)}%`;
      return tick;
    }));
    this.draw();
    this.onchange?.();
  }

  draw() {
    this.panels.forEach((panel, index) => mlsim.plot(this.plots[index], this.traces(panel), this.layout(panel)));
  }

  traces(panel) {
    const { low, high, colours } = this.scales[this.measure];
    const heatmap = {
      type: "heatmap", x: panel.times, y: panel.places, z: panel.values[this.measure], zmin: low, zmax: high,
      colorscale: colours.map((colour, i) => [i / (colours.length - 1), colour]),
      showscale: false, hoverinfo: "none", hoverongaps: false,
    };
    const marks = Object.entries(Contours.MARKERS).map(([kind, { symbol, inset, fill, noun }]) => {
      const x = Math.max(0, 1 - inset / Math.max(100, this.plots[0].clientWidth - 120));
      const found = panel.landmarks.filter((mark) => mark.kind === kind);
      return {
        mode: "markers", xaxis: "x2", yaxis: "y2", cliponaxis: false, hoverinfo: "text",
        x: found.map(() => x), y: found.map((mark) => mark.position),
        hovertext: found.map((mark) => `${noun} ${mark.label}`),
        marker: { symbol, size: 7, color: fill, line: { color: "#1c2430", width: 1 } },
      };
    });
    return [heatmap, ...marks, { x: [], y: [], yaxis: "y2" }];
  }

  layout(panel) {
    const { restricted, incident } = this.colours;
    const hours = panel.restricted.flatMap(([x0, x1]) => [
      { type: "rect", x0, x1, yref: "paper", y0: 1, y1: 1.018, fillcolor: restricted, line: { width: 0 } },
      ...[x0, x1].filter((x) => !panel.axis.range.includes(x)).map((x) => (
        { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: restricted, width: 1, dash: "4,3" } }
      )),
    ]);
    const boxes = panel.events.flatMap(({ times: [x0, x1], places: [y0, y1] }) =>
      [["#fff", 3.5], [incident, 1.5]].map(([color, width]) => ({ type: "rect", x0, x1, y0, y1, line: { color, width } })));
    const length = panel.places.at(-1);
    // A label runs towards the middle, and gives way to an earlier one that it could touch.
    const [first, last] = panel.axis.range.map(mlsim.instant), taken = [];
    const annotations = (panel.events.length > 8 ? [] : panel.events).flatMap(({ label, times, places }, i) => {
      const above = i % 2 === 0 && places[1] < 0.92 * length, y = places[above || places[0] === 0 ? 1 : 0];
      const at = (mlsim.instant(times[0]) - first) / (last - first), row = y / length + (above ? 0.04 : -0.04);
      const wide = 7 * label.length / Math.max(100, this.plots[0].clientWidth - this.margin.l - this.margin.r);
      const left = at + wide > 1 ? at - wide : at;
      if (taken.some((one) => Math.abs(one.row - row) < 0.07 && one.left < left + wide && left < one.left + one.wide)) return [];
      taken.push({ row, left, wide });
      return [{
        text: label, x: times[0], y, xanchor: left < at ? "right" : "left", yanchor: above ? "bottom" : "top",
        yshift: above ? 2 : -2, showarrow: false, bgcolor: "rgba(255,255,255,.85)", font: { size: 11 },
      }];
    });
    const plain = { showgrid: false, automargin: false, ticklabelstandoff: 0, ticks: "outside", ticklen: 3, tickcolor: "#c5ccd5" };
    const places = [...(this.zoom.y ?? [0, length])];
    return {
      margin: this.margin, plot_bgcolor: "#e4e7eb", showlegend: false, hovermode: "closest",
      shapes: [...hours, ...boxes], annotations,
      xaxis: { ...panel.axis, ...plain, range: [...(this.zoom.x ?? panel.axis.range)], tickangle: 0 },
      yaxis: { ...plain, range: places, title: { text: `Distance from the entry (${panel.length_unit})` } },
      xaxis2: { overlaying: "x", range: [0, 1], fixedrange: true, visible: false },
      yaxis2: {
        ...plain, overlaying: "y", matches: "y", range: [...places], side: "right", ticks: "", ticklabelstandoff: 9,
        showticklabels: innerWidth > 640, tickfont: { size: 10 }, tickmode: "array",
        tickvals: panel.ramp_labels.map(([place]) => place), ticktext: panel.ramp_labels.map(([, name]) => name),
      },
    };
  }

  listen(plot, panel) {
    plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes("range"))) return;
      const { xaxis, yaxis } = plot.layout;
      this.zoom = xaxis.autorange ? {} : { x: xaxis.range, y: yaxis.range };
      this.draw();
      this.mark(this.frame);
    });
    plot.on("plotly_hover", ({ points: [point], event }) => {
      if (point.data.type === "heatmap") this.explain(panel, ...point.pointIndex, event);
    });
    plot.on("plotly_unhover", () => { this.tip.hidden = true; });
    plot.on("plotly_click", ({ points: [point] }) => {
      if (point.data.type === "heatmap") this.onpick?.(point.pointIndex[1]);
    });
  }

  /** Where a box of the contour is, and what was measured in it. */
  describe(panel, place, time) {
    const [from, to] = [place, place + 1].map((edge) => mlsim.number(panel.places[edge], 2));
    const values = Object.entries(this.scales).map(([measure, { label, unit }]) =>
      `${label}: ${mlsim.number(panel.values[measure][place][time], measure === "flow" ? 0 : 1, this.signed)} ${unit}`);
    return [`${panel.segments[place]}, ${from} to ${to} ${panel.length_unit}`, `${panel.clocks[time]} to ${panel.clocks[time + 1]}`, ...values];
  }

  explain(panel, place, time, { clientX, clientY }) {
    this.tip.replaceChildren(...this.describe(panel, place, time).map((line) => mlsim.element("div", line)));
    this.tip.hidden = false;
    const left = clientX + 14 + this.tip.offsetWidth < innerWidth ? clientX + 14 : clientX - 14 - this.tip.offsetWidth;
    Object.assign(this.tip.style, { left: `${Math.max(4, left)}px`, top: `${clientY + 14}px` });
  }

  /** A line at the playback's time. It lies over the plot, so that moving it redraws nothing. */
  mark(frame) {
    this.frame = frame;
    if (frame === null) return;
    const { l, r, t, b } = this.margin, { times, axis } = this.panels[0];
    const [from, to, start, end] = [...(this.zoom.x ?? axis.range), times[frame], times[frame + 1]].map(mlsim.instant);
    const share = ((start + end) / 2 - from) / (to - from);
    for (const cursor of this.block.querySelectorAll(".cursor")) {
      cursor.hidden = !(share >= 0 && share <= 1);
      Object.assign(cursor.style, { left: `calc(${l}px + ${share} * (100% - ${l + r}px))`, top: `${t}px`, bottom: `${b}px` });
    }
    this.block.dispatchEvent(new Event("frame"));
  }

  /** The colour of a value on the scale that is shown. */
  colour(value) {
    const { low, high, colours } = this.scales[this.measure];
    const at = Math.min(Math.max((value - low) / (high - low), 0), 1) * (colours.length - 1);
    const stop = Math.min(Math.floor(at), colours.length - 2);
    const channel = (hex, i) => parseInt(hex.slice(1 + 2 * i, 3 + 2 * i), 16);
    const mixed = (i) => channel(colours[stop], i) * (stop + 1 - at) + channel(colours[stop + 1], i) * (at - stop);
    return `rgb(${[0, 1, 2].map((i) => Math.round(mixed(i)))})`;
  }
}

mlsim.contours = [...document.querySelectorAll(".contours")].map((block) => new Contours(block));
