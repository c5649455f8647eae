// #/events/NAME: one event's origin, map, waveforms and picks, and their review.

import { neighbourLinks } from "./catalogue.js";
import { dateTime, getJson, html, note, table, tableRow } from "./dom.js";
import { Draft } from "./draft.js";
import { EventMap } from "./map.js";
import { pickTable } from "./picks.js";
import { Records } from "./records.js";
import { reviewControls } from "./review.js";
import { depth, fixed, intensity, magnitude, place, remarks, size } from "./event_text.js";

export async function openEvent({ element, signal }, name, { editable, types }) {
  const url = `api/events/${encodeURIComponent(name)}`;
  const [{ event, revisions, stations, peaks }, backdrop, links] = await Promise.all([getJson(url), getJson("api/map"), neighbourLinks(name)]);
  const draft = Draft.of(event);
  const map = new EventMap(backdrop, signal);
  const records = new Records(draft, url, editable, signal);
  const [heading, facts] = [html("h2", { tabindex: -1 }), html("dl")];

  function channels() {
    const known = [...records.rows, ...draft.saved.picks].map((each) => each.channel);
    const others = Object.keys(stations).filter((station) => !known.some((channel) => channel.split(".")[1] === station));
    return [...new Set([...known, ...others.map((station) => `.${station}..`)])];
  }

  function draw() {
    const shown = draft.event;
    heading.textContent = `${dateTime(shown.origin?.time ?? shown.time)} ${size(shown)}`;
    facts.classList.toggle("outdated", !draft.isSolved);
    facts.replaceChildren(
      ...factsOf(shown).flatMap(([term, text]) => (text ? [html("dt", {}, term), html("dd", term === "Poor" ? { class: "warn" } : {}, text)] : [])),
    );
    map.notes = new Map(peaks.filter(isFelt).map((each) => [each.station, intensity(each)]));
    map.show([shown], stations, new Set(shown.picks.map((pick) => pick.station)));
  }

  const picks = pickTable(draft, editable, channels, signal);
  const review = editable
    ? reviewControls(draft, url, revisions, types, signal, () => records.load())
    : [note("Editing is off. Start Seisline with --edit to review events here.")];
  element.append(
    html("section", { id: "origin" }, html("div", { class: "bar" }, heading, ...links), facts, ...review),
    html("section", {}, map.element),
    ...(peaks.some(isFelt) ? [peaksTable(peaks)] : []),
    records.element,
    picks,
  );
  draft.addEventListener("change", draw, { signal });
  draw();
  await records.fit();
  picks.listChannels?.();
}

const isFelt = (peaks) => peaks.intensity >= 2 || peaks.clipped;

function peaksTable(stations) {
  const headings = ["Station", "Intensity", "PGA m/s²", "PGV m/s", "SA 0.3 s", "SA 1 s", "SA 3 s"];
  const keys = ["pga_m_s2", "pgv_m_s", "sa03_m_s2", "sa10_m_s2", "sa30_m_s2"];
  const row = (each) => [each.station, intensity(each), ...keys.map((key) => `${each.clipped ? "≥ " : ""}${each[key]?.toPrecision(2) ?? ""}`)];
  const body = html("tbody", {}, ...stations.map((each) => tableRow(...row(each))));
  const legend = "Each station's largest. The map has the intensities. SA is the spectral acceleration in m/s², and ≥ marks a clipped sensor.";
  return html("section", { id: "peaks" }, html("h2", {}, "Shaking"), table(headings, body), note(legend));
}

function factsOf(event) {
  const { origin } = event;
  const sizes = event.magnitudes.map((each) => `${magnitude(each, 2)} (stations: ${Object.keys(each.stations).length})`);
  const ellipse = origin?.major_km && `${fixed(origin.major_km, 1)} by ${fixed(origin.minor_km, 1)} km towards ${fixed(origin.major_azimuth_deg, 0)}°, at 90 %`;
  return [
    ["Origin", origin && `${origin.time.slice(11, 22)} at ${place(event)}`],
    ["Distant", event.wave && `back-azimuth ${fixed(event.wave.backazimuth_deg, 0)}°, slowness ${fixed(event.wave.slowness_s_km, 3)} s/km`],
    ["Depth", origin && depth(origin) + (origin.erz_km ? ` ± ${fixed(origin.erz_km, 1)}` : "")],
    ["Size", sizes.join(", ")],
    ["Error", ellipse],
    ["Fit", origin && `quality ${origin.quality}, RMS ${fixed(origin.rms_s, 2)} s, ${origin.phases} of ${event.picks.length} picks`],
    ["Stations", origin && `gap ${fixed(origin.gap_deg, 0)}°, nearest ${fixed(origin.nearest_km, 1)} km`],
    ["Poor", origin?.doubts.join("; ")],
    ["State", remarks(event) || "automatic"],
  ];
}
