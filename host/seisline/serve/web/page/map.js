// Stations and epicentres, over the user's own lines and places. It asks no other server for anything.

import { button, dateTime, html, svg } from "./dom.js";
import { addressOf, size } from "./event_text.js";

const KM_A_DEGREE = 111.195;
const MOST_NAMED = 60;
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export const roundStep = (least) => [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(least))).find((step) => step >= least);
const turned = (degrees) => ((((degrees + 180) % 360) + 360) % 360) - 180;

export class EventMap {
  constructor(backdrop, signal) {
    this.backdrop = backdrop;
    this.events = [];
    this.stations = {};
    this.sheet = svg("svg", { tabindex: 0, role: "group", "aria-label": "Map. The arrow keys move it, and plus and minus zoom." });
    const tools = [
      button("+", () => this.zoom(2), { "aria-label": "Zoom the map in" }),
      button("−", () => this.zoom(0.5), { "aria-label": "Zoom the map out" }),
      button("Fit", () => this.fit()),
    ];
    this.element = html("div", { class: "map" }, this.sheet, html("div", { class: "tools" }, ...tools));
    const observer = new ResizeObserver(() => (this.moved ? this.draw() : this.fit()));
    observer.observe(this.sheet);
    signal.addEventListener("abort", () => observer.disconnect());
    this.sheet.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (KEYS[event.key]) this.pan(...KEYS[event.key].map((step) => 60 * step));
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 0.5 : 2);
      else return;
      event.preventDefault();
    };
    let last = null;
    this.sheet.onpointerdown = (event) => (last = event);
    this.sheet.onpointerup = this.sheet.onpointercancel = () => (last = null);
    this.sheet.onpointermove = (event) => {
      // A click that wobbles must still reach its epicentre.
      if (!last || !event.buttons || Math.hypot(last.x - event.x, last.y - event.y) < 4) return;
      this.sheet.setPointerCapture(event.pointerId);
      this.pan(last.x - event.x, last.y - event.y);
      last = event;
    };
  }

  // `picked` names the stations that matter, if not all do.
  show(events, stations, picked = null) {
    Object.assign(this, { events: events.filter((event) => event.origin), stations, picked });
    this.moved ? this.draw() : this.fit();
  }

  fit() {
    const named = Object.entries(this.stations);
    const wanted = named.filter(([name]) => this.picked?.has(name));
    const points = [...this.events.map(({ origin }) => [origin.longitude, origin.latitude]), ...(wanted.length ? wanted : named).map(([, point]) => point)];
    this.moved = false;
    this.centre = null;
    if (points.length) {
      const sides = [points.map(([x]) => points[0][0] + turned(x - points[0][0])), points.map(([, y]) => y)];
      const [across, up] = sides.map((values) => Math.max(...values) - Math.min(...values) + 0.01);
      this.centre = sides.map((values) => (Math.max(...values) + Math.min(...values)) / 2);
      this.scale = 0.8 * Math.min(this.sheet.clientWidth / across / this.squeeze, this.sheet.clientHeight / up);
    }
    this.draw();
  }

  get squeeze() {
    return Math.max(0.05, Math.cos((this.centre[1] * Math.PI) / 180));
  }

  pan(right, down) {
    if (!this.centre) return;
    this.centre = [this.centre[0] + right / this.scale / this.squeeze, Math.max(-90, Math.min(90, this.centre[1] - down / this.scale))];
    this.zoom(1);
  }

  zoom(factor) {
    this.scale = Math.max(4, Math.min(2e5, this.scale * factor));
    this.moved = true;
    this.draw();
  }

  draw() {
    const [width, height] = [this.sheet.clientWidth, this.sheet.clientHeight];
    if (!this.centre || !(this.scale > 0)) return this.sheet.replaceChildren(svg("text", { x: 12, y: 24 }, "No station has coordinates."));
    const across = this.scale * this.squeeze;
    const at = ([x, y]) => [width / 2 + turned(x - this.centre[0]) * across, height / 2 - (y - this.centre[1]) * this.scale];
    const isShown = ([x, y]) => x > 0 && x < width && y > 0 && y < height;
    const parts = [];
    [[across, width], [this.scale, height]].forEach(([pixels, length], axis) => {
      const [step, reach] = [roundStep(90 / pixels), Math.min(length / 2 / pixels, 180)];
      for (let count = Math.ceil((this.centre[axis] - reach) / step); count * step < this.centre[axis] + reach; count++) {
        const where = at([count * step, count * step])[axis];
        const label = `${Number(turned(count * step).toFixed(5))}°`;
        parts.push(svg("path", { class: "grid", d: axis ? `M0 ${where}H${width}` : `M${where} 0V${height}` }));
        parts.push(svg("text", { class: "faint", x: axis ? 3 : where + 3, y: axis ? where - 3 : height - 4 }, label));
      }
    });
    const stroke = (line) =>
      line.map(at).map(([x, y], index, all) => `${index && Math.abs(x - all[index - 1][0]) < 180 * across ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join(
        "",
      );
    parts.push(svg("path", { class: "backdrop", d: this.backdrop.lines.map(stroke).join("") }));
    for (const [[x, y], name] of this.backdrop.places.map(([point, text]) => [at(point), text]).filter(([point]) => isShown(point)).slice(0, 200)) {
      parts.push(svg("circle", { class: "faint", cx: x, cy: y, r: 2 }), svg("text", { class: "faint", x: x + 5, y: y + 4 }, name));
    }
    const stations = Object.entries(this.stations).map(([name, point]) => [name, at(point)]).filter(([, point]) => isShown(point));
    for (const [name, [x, y]] of stations) {
      parts.push(svg("path", { class: this.picked?.has(name) === false ? "station quiet" : "station", d: `M${x} ${y - 6}l6 10h-12z` }, svg("title", {}, name)));
      if (stations.length <= MOST_NAMED) parts.push(svg("text", { x: x + 7, y: y - 2 }, [name, this.notes?.get(name)].filter(Boolean).join(" ")));
    }
    for (const event of this.events.toReversed()) {
      const { origin } = event;
      const [cx, cy] = at([origin.longitude, origin.latitude]);
      if (this.events.length === 1 && origin.major_km) {
        const [rx, ry] = [origin.minor_km, origin.major_km].map((km) => (km / KM_A_DEGREE) * this.scale);
        parts.push(svg("ellipse", { cx, cy, rx, ry, transform: `rotate(${origin.major_azimuth_deg} ${cx} ${cy})` }));
      }
      const r = 3 + 1.8 * Math.max(0, event.magnitudes[0]?.value ?? 1);
      const dot = svg(
        "circle",
        { class: `epicentre ${origin.poor ? "poor" : ""} ${event.type ?? ""}`, cx, cy, r },
        svg("title", {}, `${dateTime(origin.time)} ${size(event)}`),
      );
      // The list beside the map is the keyboard's way to each event.
      parts.push(svg("a", { href: addressOf(event), tabindex: -1 }, dot));
    }
    const km = roundStep((50 / this.scale) * KM_A_DEGREE);
    parts.push(svg("path", { class: "ruler", d: `M${width - 12} ${height - 24}h${(-km / KM_A_DEGREE) * this.scale}` }));
    parts.push(svg("text", { x: width - 12, y: height - 30, "text-anchor": "end" }, `${km} km`));
    this.sheet.replaceChildren(...parts);
  }
}
