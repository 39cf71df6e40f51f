// The little that must happen in the browser: pasting, shortcuts, picking, and the contours.
"use strict";

const mlsimApp = {
  /** The link or node that an event's target belongs to. */
  subject(event) {
    const found = event.target.closest?.("[data-link], [data-node]");
    return found ? { ...found.dataset } : null;
  },

  press(event) {
    mlsimApp.pressed = event.button === 0 ? mlsimApp.subject(event) : null;
  },

  release(event, emit) {
    if (mlsimApp.pressed) emit(mlsimApp.pressed);
    mlsimApp.pressed = null;
  },

  /** The picture is drawn again after a pick, and the focus then goes back to where it was. */
  pressKey(event, emit) {
    const subject = mlsimApp.subject(event), picture = event.currentTarget;
    if (!subject || !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    const stops = () => [...picture.querySelectorAll("[tabindex]")], place = stops().indexOf(event.target);
    new MutationObserver((_, observer) => {
      observer.disconnect();
      if (document.activeElement === document.body) stops()[place]?.focus();
    }).observe(picture, { childList: true, subtree: true });
    emit(subject);
  },

  /** What has just appeared may lie out of sight. */
  reveal(id) {
    const target = document.getElementById(id);
    if (target?.getBoundingClientRect().top > innerHeight - 120) target.scrollIntoView({ block: "center" });
  },

  pickFiles: (id) => getHtmlElement(id).querySelector("input[type=file]").click(),

  /** Plotly is large, so it waits until a contour is wanted. */
  loadContours() {
    const load = (src) => new Promise((onload, onerror) =>
      document.head.append(Object.assign(document.createElement("script"), { src, async: false, onload, onerror })));
    const scripts = ["plotly/plotly.min.js", "report/page.js", "report/contours.js"];
    return mlsimApp.loading ??= Promise.all(scripts.map((name) => load(`/static/${name}`)));
  },

  /** The report's block of contours. Plots that are there are used again, which is much quicker. */
  async showContours(id, html, label) {
    const turn = mlsimApp.turn = {};
    await mlsimApp.loadContours();
    await new Promise(requestAnimationFrame);
    const view = document.getElementById(id);
    if (!view || turn !== mlsimApp.turn) return;
    const plots = [...view.querySelectorAll(".js-plotly-plot")];
    if (view.contours) Object.assign(view.contours, { panels: [] });
    view.innerHTML = html;
    const places = view.querySelectorAll(".plot");
    plots.forEach((plot, index) => {
      if (places.length !== plots.length) return Plotly.purge(plot);
      for (const name of ["relayout", "hover", "unhover", "click"]) plot.removeAllListeners(`plotly_${name}`);
      places[index].replaceWith(plot);
    });
    // The base's panel has seldom changed, and is then left as it is.
    const block = view.firstElementChild, { panels, scales } = mlsim.data(block);
    const contents = panels.map((panel) => JSON.stringify([panel, scales]));
    const isZoomed = Boolean(view.contours?.zoom.x);
    let same = contents.map((one, index) => places.length === plots.length && !isZoomed && one === view.contents[index]);
    view.contents = contents;
    view.contours = new class extends Contours {
      draw() {
        this.panels.forEach((panel, index) => same[index] || mlsim.plot(this.plots[index], this.traces(panel), this.layout(panel)));
        same = [];
      }
    }(block);
    requestAnimationFrame(() => { view.dataset.shows = label; });
  },
};

document.addEventListener("pointercancel", () => { mlsimApp.pressed = null; });

// The grid's free edition cannot paste, so the text goes to the server, with the cell in focus.
document.addEventListener("paste", (event) => {
  const focus = document.activeElement, cell = focus.closest?.(".ag-cell");
  const text = event.clipboardData.getData("text/plain");
  if (!cell || (focus !== cell && !/[\t\n]/.test(text))) return;
  event.preventDefault();
  const detail = { row: Number(cell.closest(".ag-row").getAttribute("row-index")), column: cell.getAttribute("col-id"), text };
  const sheet = cell.closest(".sheet");
  getElement(sheet.firstElementChild).api.stopEditing(true);
  sheet.dispatchEvent(new CustomEvent("cells", { detail }));
});

document.addEventListener("copy", (event) => {
  if (!document.activeElement.matches?.(".ag-cell")) return;
  event.preventDefault();
  event.clipboardData.setData("text/plain", document.activeElement.textContent);
});

// While typing, undo belongs to the field.
document.addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.altKey) return;
  const key = event.key.toLowerCase(), focus = document.activeElement, isTyping = focus.matches("input, textarea");
  if (key === "s") {
    event.preventDefault();
    if (isTyping) focus.blur();
    setTimeout(() => emitEvent("save"), 100);
  } else if (!isTyping && (key === "z" || key === "y")) {
    event.preventDefault();
    document.querySelector(".editor")?.dispatchEvent(new Event(key === "y" || event.shiftKey ? "redo" : "undo"));
  }
});

// The cookie now holds the token, so it need not show in the address or the history.
history.replaceState(null, "", location.pathname);
