// A row for each station that comes from another SeedLink server.

import { byId, duration, html, patch } from "./dom.js";

const HEADINGS = ["Neighbour’s station", "State", "Latency", "From"];

export const neighboursIn = (status) => Object.entries(status.neighbours).map(([name, station]) => ({ ...station, name }));

function row({ name, network, state, silent_s: silentS, latency_s: latencyS, neighbour, description }) {
  return html(
    "tr",
    { "data-key": name },
    html("td", {}, `${network}.${name}`),
    html("td", { class: `state ${state}` }, { up: "up", unheard: "not heard", silent: `silent ${duration(silentS)}` }[state]),
    html("td", {}, state === "up" ? `${latencyS.toFixed(1)} s` : "–"),
    html("td", { class: "words" }, [neighbour, description].filter(Boolean).join(" · ")),
  );
}

export function drawNeighbours(status) {
  const rows = neighboursIn(status).map(row);
  const head = html("thead", {}, html("tr", {}, ...HEADINGS.map((heading) => html("th", heading === "From" ? { class: "words" } : {}, heading))));
  patch(byId("neighbours"), ...(rows.length ? [head, html("tbody", {}, ...rows)] : []));
}
