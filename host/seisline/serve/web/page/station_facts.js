// The parts of a node's page that come from the status.

import { alarmGroups } from "./alarms.js";
import { chart } from "./chart.js";
import { byName, linkTo, marksOf, percent } from "./conditions.js";
import { counted, dateTime, duration, html, note, svg, table, tableRow } from "./dom.js";
import { FIGURES } from "./stations.js";

const OF_STATION = ["Latency", "Complete", "Gaps", "Clipped", "Reboots", "Battery", "Temperature"];
const OF_CONCENTRATOR = ["Load", "Reboots", "Battery", "Temperature"];
const SOURCES = { none: "none yet", "one-way": "arrival times, one way", "two-way": "two-way exchange", gnss: "GNSS" };

const facts = (pairs, style = "") =>
  html(
    "dl",
    { class: `facts ${style}` },
    ...pairs.filter(([, text]) => text).flatMap(([term, text, mark]) => [html("dt", {}, term), html("dd", { class: mark ?? "" }, text)]),
  );

export function summary(node, { problems, status }) {
  const names = (node.kind === "station" ? OF_STATION : OF_CONCENTRATOR).map((name) => [name, ...FIGURES[name](node)]);
  const tiles = names.map(([name, text, style]) => html("div", {}, html("dt", {}, name), html("dd", { class: style ?? "" }, text)));
  const isAbove = ({ kind, owner, isOfLine, node: name }) =>
    (kind === "silent" && node.path.includes(owner)) || (isOfLine && [node.line, node.line.split("/")[0]].includes(name));
  const own = problems.filter((problem) => problem.owner === node || isAbove(problem));
  const behind = [...node.stations].sort((a, b) => byName(a.name, b.name)).map((station) =>
    html("span", { class: `state ${station.style}`, title: station.verdict }, linkTo(station))
  );
  return [
    html("dl", { class: "tiles" }, ...tiles),
    html("ul", { class: "alarms", "aria-label": "Alarms" }, ...alarmGroups(own, status.time)),
    ...(behind.length ? [html("p", { class: "behind" }, "Stations behind it: ", ...behind)] : []),
  ];
}

export const badges = (
  node,
) => [html("span", { class: `state ${node.style}` }, node.verdict), ...marksOf(node), html("span", { class: "note" }, node.description)];

export function path(node, { status }) {
  const line = status.lines[node.line];
  const hops = node.path.map((hop) => {
    const bar = svg(
      "svg",
      { class: "load", "aria-hidden": true },
      svg("rect", { width: `${Math.min(100, hop.recent_load * 100).toFixed(0)}%`, height: "100%" }),
    );
    const delay = hop.clock.measured_delay_ms == null ? "" : ` · ${hop.clock.measured_delay_ms.toFixed(0)} ms`;
    return html(
      "li",
      { class: hop.state, "data-key": hop.name },
      html("div", {}, hop === node ? html("b", {}, hop.name) : linkTo(hop), " ", html("span", { class: hop.style }, hop.verdict)),
      html("div", { class: "note" }, bar, `${hop.baud} baud · ${percent(hop.recent_load)} full${delay}`),
    );
  });
  const about = line ? `line ${node.line} on ${line.port} · ${line.state} · ${counted(line.damaged_frames, "damaged frame")}` : `line ${node.line}`;
  return [
    html(
      "ol",
      { class: "path" },
      ...hops,
      html("li", { class: line?.state === "closed" ? "closed" : "up" }, html("b", {}, "Host"), html("div", { class: "note" }, about)),
    ),
  ];
}

export function timing(node, points, width) {
  const { source, offset_s: offsetS, drift_ppm: drift } = node.clock;
  const [text, style] = FIGURES.Timing(node);
  const parts = [facts([
    ["Source", SOURCES[source] ?? source],
    ["Uncertainty", text !== "–" && text.replace(`${source} `, ""), style],
    ["Crystal", drift != null && `${Math.abs(drift).toFixed(1)} ppm ${drift < 0 ? "slow" : "fast"}`],
    ["Its clock", offsetS != null && `has ${offsetS < 0 ? "lost" : "gained"} ${Math.abs(offsetS).toFixed(3)} s, which is corrected`],
    ["Last heard", node.last_heard && dateTime(node.last_heard)],
    ["Firmware", node.firmware && `${node.firmware}${node.firmware_match === false ? ", not the host's" : ""}`],
    ["Settings", node.settings_match === false && "differ from the network file", "warn"],
    ["Last start", node.reset_cause && `cause: ${node.reset_cause}`],
  ], node.state === "up" ? "" : "old")];
  const run = points.filter((point) => point[2] > 0).map(([seconds, , errorS]) => [seconds * 1000, errorS * 1000, errorS * 1000]);
  if (run.length > 1 && run.at(-1)[0] > run[0][0]) {
    parts.push(chart("Uncertainty", "ms", [{ runs: [run] }], { start: run[0][0], end: run.at(-1)[0], width, log: true }));
  }
  return parts;
}

export function pastAlarms({ alarms, older_alarms: hasOlder }) {
  const rows = alarms.map(({ node, message, since, until }) =>
    tableRow(dateTime(since), duration((Date.parse(until) - Date.parse(since)) / 1000), node, message)
  );
  const more = hasOlder ? [note("The command “seisline report” lists older ones.")] : [];
  return rows.length
    ? [table(["Began", "Lasted", "Where", "Message"], html("tbody", {}, ...rows)), ...more]
    : hasOlder
    ? more
    : [note("None has ended so far.")];
}
