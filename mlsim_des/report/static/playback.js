// The road from above, as report/road/ drew it, coloured from the page's contours.
"use strict";

class Playback {
  constructor(block, contours) {
    Object.assign(this, mlsim.data(block), { block, contours, timer: null });
    this.slider = block.querySelector("input");
    this.button = block.querySelector(".play");
    this.slider.value = this.start;
    this.slider.oninput = () => this.show();
    this.button.onclick = () => (this.timer ? this.pause() : this.play());
    contours.onchange = () => this.show();
    contours.onpick = (frame) => { this.slider.value = frame; this.show(); };
    this.build();
    new ResizeObserver(() => requestAnimationFrame(() => this.build())).observe(block);
  }

  play() {
    const last = Number(this.slider.max);
    if (this.slider.valueAsNumber === last) this.slider.value = 0;
    this.button.textContent = "Pause";
    this.timer = setInterval(() => {
      this.slider.stepUp();
      this.show();
      if (this.slider.valueAsNumber === last) this.pause();
    }, Math.min(250, 20000 / (last + 1)));
  }

  pause() {
    this.timer = clearInterval(this.timer);
    this.button.textContent = "Play";
  }

  /** Take the drawing that was made for the nearest width, and find each box's place in the contours. */
  build() {
    const drawings = [...this.block.querySelectorAll("template")].map((one) => one.content.firstElementChild);
    const misfit = (svg) => Math.abs(Math.log(svg.viewBox.baseVal.width / this.block.clientWidth));
    const nearest = drawings.sort((a, b) => misfit(a) - misfit(b))[0];
    if (nearest === this.drawing) return;
    this.drawing = nearest;
    const road = this.block.querySelector(".road");
    road.replaceChildren(nearest.cloneNode(true));
    this.ramps = [...road.querySelectorAll("[data-ramp]")];
    this.cells = [...road.querySelectorAll("[data-link]")].flatMap((shape) => {
      const at = Number(shape.dataset.at), panel = this.contours.panels.find(({ group }) => group === shape.dataset.group);
      const place = panel.places.findIndex((edge) => edge > at) - 1;
      // A network's branches are not in the contours.
      return this.branches.includes(shape.dataset.link) || place < 0 ? [] : [{ panel, place, at, shape }];
    });
    this.show();
  }

  show() {
    if (!this.cells) return;
    const frame = this.slider.valueAsNumber, { contours } = this, { clocks } = contours.panels[0];
    const events = this.events.filter(({ frames }) => frames[0] <= frame && frame < frames[1]);
    for (const { panel, place, at, shape } of this.cells) {
      const value = panel.values[contours.measure][place][frame];
      shape.setAttribute("fill", value === null ? this.colours.none : contours.roadColour(panel, place, value));
      shape.firstElementChild.textContent = contours.describe(panel, place, frame).join("\n");
      shape.classList.toggle("event", events.some(({ group, places }) => group === panel.group && places[0] <= at && at <= places[1]));
    }
    const queues = this.queues.filter(({ vehicles }) => vehicles[frame] >= 1).sort((a, b) => b.vehicles[frame] - a.vehicles[frame]);
    for (const ramp of this.ramps) {
      ramp.style.cssText = queues.some(({ name }) => name === ramp.dataset.ramp) ? `stroke: ${this.colours.queue}; stroke-width: 4` : "";
    }
    const counts = [
      `${mlsim.number(this.on_road[frame])} on the road`,
      `${mlsim.number(this.waiting[frame])} waiting to enter`,
      ...queues.slice(0, 3).map(({ name, vehicles }) => `${name}: ${mlsim.number(vehicles[frame])} wait`),
    ];
    this.block.querySelector(".status").replaceChildren(...[...counts, ...this.status[frame]].map((text) => mlsim.element("span", text)));
    this.block.querySelector(".clock").textContent = clocks[frame];
    this.slider.setAttribute("aria-valuetext", clocks[frame]);
    contours.mark(frame);
  }
}

new Playback(document.querySelector(".playback"), mlsim.contours[0]);
