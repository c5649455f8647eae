// What the status says of each node, and how bad that is. Every part of the page takes its verdict from here.

import { CAUSES } from "./causes.js";
import { duration, html } from "./dom.js";

const OLD_READING_S = 150; // two reports have been missed

const OTHER_RANK = Math.max(...Object.values(CAUSES).map(({ rank }) => rank)) + 1;
const UNHEARD_RANK = OTHER_RANK + 1;
const WELL_RANK = OTHER_RANK + 2;

const causeOf = (kind) => CAUSES[kind] ?? CAUSES[kind.split("-")[0]] ?? { title: `Other: ${kind}`, mark: kind, rank: OTHER_RANK, level: "lesser" };

export const byName = new Intl.Collator("en", { numeric: true }).compare;
export const percent = (share) => `${Math.round(share * 100)} %`;
export const addressOfNode = ({ kind, name }) => `#/${kind}s/${encodeURIComponent(name)}`;
export const linkTo = (node) => html("a", { href: addressOfNode(node), "data-key": node.name }, node.name);
export const marksOf = (node) => node.marks.map(({ mark, level }) => html("span", { class: `mark ${level}` }, mark));

// Each node gains `name`, `path` (itself and those above it), `problems`, `marks`, `verdict`, `style`, `rank` and `readingAgeS`.
export function assess(status) {
  const entries = Object.entries({ ...status.concentrators, ...status.stations });
  const nodes = new Map(entries.map(([name, node]) => [name, { ...node, name, problems: [], stations: [] }]));
  const onLine = new Map(Object.keys(status.lines).map((name) => [name, []]));
  for (const node of nodes.values()) {
    node.path = [node];
    for (let above = nodes.get(node.uplink); above; above = nodes.get(above.uplink)) node.path.push(above);
    if (node.kind !== "station") continue;
    for (const hop of node.path.slice(1)) hop.stations.push(node);
    for (const line of new Set([node.line, node.line.split("/")[0]])) onLine.get(line)?.push(node);
  }
  const raised = new Set(status.alarms.map(({ node, kind }) => `${node} ${kind}`));
  const problems = [...status.alarms, ...status.faults.filter(({ node, kind }) => !raised.has(`${node} ${kind}`))].map((each) => {
    const owner = each.kind === "port-closed" ? undefined : nodes.get(each.node);
    const isTrunk = each.kind === "silent" && owner?.kind === "concentrator";
    const affected = isTrunk ? owner.stations : owner ? [] : (onLine.get(each.node) ?? []);
    const line = owner ? undefined : status.lines[each.node];
    // An alarm outlasts its cause for a while, in case that comes back.
    const isOver = ["silent", "port-closed"].includes(each.kind) && (owner ?? line)?.state === "up";
    return { ...each, owner, affected, isOver, isOfLine: Boolean(line), cause: causeOf(isTrunk ? "trunk" : each.kind) };
  });
  problems.sort((a, b) => a.cause.rank - b.cause.rank || byName(a.node, b.node));
  for (const problem of problems) problem.owner?.problems.push(problem);
  for (const node of nodes.values()) Object.assign(node, judge(node, status));
  return { status, nodes, problems, stations: [...nodes.values()].filter((node) => node.kind === "station") };
}

function judge(node, status) {
  const causes = node.problems.map(({ cause }) => cause).filter(({ mark }) => mark);
  // While the host's clock is wrong every time is doubtful, and no station is to blame.
  if (node.state === "up" && node.clock.doubtful && status.host_synchronised) causes.push(causeOf("aside"));
  if (node.settings_match === false) causes.push(causeOf("profile"));
  const marks = [...new Map(causes.map((cause) => [cause.mark, cause])).values()];
  const readingAgeS = node.health_time ? (Date.parse(status.time) - Date.parse(node.health_time)) / 1000 : 0;
  const common = { marks, readingAgeS, hasOldReadings: node.state !== "up" || readingAgeS > OLD_READING_S };
  const rank = Math.min(WELL_RANK, ...marks.map((cause) => cause.rank));
  const availability = node.availability || node.state; // a status of release 2 has only the second
  if (availability === "up") return { ...common, rank, verdict: marks.length ? "faulty" : "up", style: marks.length ? "faulty" : "up" };
  if (availability === "unheard") return { ...common, rank: Math.min(rank, UNHEARD_RANK), verdict: "not heard", style: "unheard" };
  const state = availability === "silent" && node.state === "unheard" ? "not heard" : availability;
  const verdict = node.silent_s == null ? state : `${state} ${duration(node.silent_s)}`;
  return { ...common, rank: causeOf("silent").rank, verdict, style: "silent" };
}
