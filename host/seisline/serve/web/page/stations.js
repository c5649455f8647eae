// A row for each station, with the worst first.

import { byName, linkTo, marksOf, percent } from "./conditions.js";
import { button, byId, duration, html, patch } from "./dom.js";

const USUAL_ROWS = 60; // a table of 500 takes a phone seconds to lay out
let showsAll = false;

const withUnit = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits)} ${unit}`);
const count = (value) => [value.toLocaleString("en"), value ? "" : "unheard"];
const whileUp = (node) => (node.state === "up" ? "" : "old");

function complete({ complete_percent: share }) {
  // Rounded down, so that 100 means that nothing is missing.
  return share == null ? ["–"] : [`${Math.floor(share * 100 + 1e-6) / 100} %`, share < 99 ? "warn" : ""];
}

function timing(node) {
  const { source, uncertainty_s: uncertainty, doubtful } = node.clock;
  if (uncertainty == null) return doubtful ? ["unknown", "warn"] : ["–"];
  const text = `${doubtful ? "doubtful" : source} ±${(uncertainty * 1000).toFixed(uncertainty < 0.0001 ? 2 : 1)} ms`;
  return [text, whileUp(node) || (doubtful ? "warn" : "")];
}

function reading(name, unit, kind) {
  return (node) => {
    const text = withUnit(node.health[name], 1, unit);
    if (node.health[name] == null) return [text];
    if (node.hasOldReadings) return [`${text}, ${duration(node.readingAgeS)} ago`, "old"];
    return [text, node.problems.some((problem) => problem.kind === kind) ? "warn" : ""];
  };
}

// Each gives a text, and perhaps its class. A node's own page shows them too.
export const FIGURES = {
  Latency: (node) => [node.state === "up" ? withUnit(node.latency_s, 1, "s") : "–"],
  Complete: complete,
  Gaps: (node) => count(node.gaps + node.absences),
  Load: (node) => [percent(node.recent_load), node.recent_load ? "" : "unheard"],
  Clipped: (node) => count(node.samples_clipped),
  Reboots: (node) => count(node.reboots),
  Timing: timing,
  Drift: (node) => [withUnit(node.clock.drift_ppm, 1, "ppm"), whileUp(node)],
  Battery: reading("battery_v", "V", "battery"),
  Temperature: reading("temperature_c", "°C", "temperature"),
};

function row(station, isDescribed) {
  const figures = Object.values(FIGURES).map((figure) => figure(station));
  return html(
    "tr",
    { "data-key": station.name },
    html("td", {}, linkTo(station)),
    html("td", { class: `state ${station.style}` }, station.verdict),
    html("td", {}, ...marksOf(station)),
    ...figures.map(([text, style]) => html("td", { class: style ?? "" }, text)),
    ...(isDescribed ? [html("td", { class: "words" }, station.description)] : []),
  );
}

export function drawStations({ stations }) {
  const typed = byId("find").value.trim();
  const found = stations
    .filter((station) => `${station.name} ${station.description}`.toLowerCase().includes(typed.toLowerCase()))
    .sort((a, b) => a.rank - b.rank || byName(a.name, b.name));
  const shown = showsAll ? found : found.slice(0, USUAL_ROWS);
  const isDescribed = stations.some((station) => station.description);
  const headings = ["Station", "State", "Faults", ...Object.keys(FIGURES)].map((heading) => html("th", {}, heading));
  if (isDescribed) headings.push(html("th", { class: "words" }, "Description"));
  patch(byId("stations"), html("thead", {}, html("tr", {}, ...headings)), html("tbody", {}, ...shown.map((station) => row(station, isDescribed))));
  const showAll = button("Show all", () => {
    showsAll = true;
    byId("find").oninput();
  });
  if (!found.length) patch(byId("found"), typed ? `No station matches “${typed}”.` : "The network file has no stations.");
  else patch(byId("found"), ...(shown.length < found.length ? [`The first ${shown.length} of ${found.length}, worst first. `, showAll] : []));
}
