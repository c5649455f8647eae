// The last two minutes of each channel.

import { amplitude, byId, clockTime, getJson, setOptions } from "./dom.js";
import { label, measure, prepare, rule, stroke } from "./pen.js";

const PAGE = 24;
const LEFT = 80;
const AXIS = 18;

function shownChannels(channels) {
  const pages = [];
  for (let first = 0; first < channels.length; first += PAGE) {
    pages.push([first, `${channels[first]} – ${channels.slice(first, first + PAGE).at(-1)}`]);
  }
  setOptions(byId("trace-page"), pages);
  byId("trace-page-label").hidden = pages.length < 2;
  const first = Number(byId("trace-page").value);
  return channels.slice(first, first + PAGE);
}

export async function updateTraces(channels) {
  if (!channels.length) return;
  const { traces } = await getJson(`api/traces?channels=${shownChannels(channels).join(",")}`);
  const row = Math.max(26, Math.min(110, Math.floor(520 / traces.length)));
  const bottom = row * traces.length;
  const [context, width] = prepare(byId("traces"), bottom + AXIS);
  const plot = width - LEFT - 60;
  const start = Date.parse(traces[0].start);
  const span = traces[0].low.length * traces[0].step_s * 1000;
  const every = plot > 500 ? 20000 : plot > 280 ? 30000 : 60000;
  for (let time = Math.ceil(start / every) * every; time < start + span; time += every) {
    const x = LEFT + ((time - start) / span) * plot;
    rule(context, x, 0, bottom);
    label(context, clockTime(time), x, bottom + 10, { align: "center" });
  }
  const sizes = traces.map(measure);
  const largest = (unit) => Math.max(...sizes.map((size, index) => (size && traces[index].unit === unit ? size.peak / traces[index].sensitivity : 0)));
  traces.forEach((trace, index) => {
    const [size, y] = [sizes[index], (index + 0.5) * row];
    label(context, trace.channel, 0, y, { ink: size ? "ink" : "silent", bold: true });
    const peak = !size ? "no data" : size.isFlat ? "flat" : amplitude(size.peak / trace.sensitivity, trace.unit);
    label(context, peak, width, y, { align: "right", ink: size && !size.isFlat ? "faint" : "silent" });
    if (!size) return;
    // Quiet ground stays a thin line, so that an earthquake stands out.
    const full = byId("trace-scale").value === "same" ? largest(trace.unit) * trace.sensitivity : Math.max(size.peak, 6 * size.usual);
    const toY = (counts) => y - ((counts - size.centre) / full) * row * 0.48;
    stroke(context, trace, 0, trace.low.length, LEFT, plot, toY, "pen0");
  });
}
