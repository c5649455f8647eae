// #/events/NAME: one event's origin, map, waveforms and picks, and their review.

import { button, choice, dateTime, getJson, html, setOptions } from "./dom.js";
import { Draft } from "./draft.js";
import { EventMap } from "./map.js";
import { pickTable } from "./picks.js";
import { Records } from "./records.js";
import { depth, fixed, intensity, magnitude, place, remarks, size } from "./event_text.js";

const TYPES = [["", "not marked"], ["earthquake", "earthquake"], ["blast", "blast"], ["noise", "noise"], ["distant", "distant"]];
const AUTHORS = { automatic: "automatic", review: "reviewed", hand: "edited in its file" };

export async function openEvent({ element, signal }, name, editable) {
  const url = `api/events/${encodeURIComponent(name)}`;
  const [{ event, revisions, stations, peaks }, backdrop] = await Promise.all([getJson(url), getJson("api/map")]);
  const draft = new Draft(event);
  const map = new EventMap(backdrop, signal);
  const records = new Records(draft, url, editable);
  const [heading, facts] = [html("h2", { tabindex: -1 }), html("dl")];

  function channels() {
    const known = [...records.rows, ...draft.saved.picks].map((each) => each.channel);
    const others = Object.keys(stations).filter((station) => !known.some((channel) => channel.split(".")[1] === station));
    return [...new Set([...known, ...others.map((station) => `.${station}..`)])];
  }

  function draw() {
    const shown = draft.event;
    heading.textContent = `${dateTime(shown.origin?.time ?? shown.time)} ${size(shown)}`;
    facts.classList.toggle("outdated", !draft.state.isSolved);
    facts.replaceChildren(
      ...factsOf(shown).flatMap(([term, text]) => (text ? [html("dt", {}, term), html("dd", term === "Poor" ? { class: "warn" } : {}, text)] : [])),
    );
    map.notes = new Map(peaks.filter(isFelt).map((each) => [each.station, intensity(each)]));
    map.show([shown], stations, new Set(shown.picks.map((pick) => pick.station)));
  }

  const picks = pickTable(draft, editable, channels);
  const review = editable
    ? reviewControls(draft, url, revisions, () => records.load())
    : html("p", { class: "note" }, "Editing is off. Start Seisline with --edit to review events here.");
  element.append(
    html("section", { id: "origin" }, html("div", { class: "bar" }, heading, html("a", { href: "#/events" }, "All events")), facts, review),
    html("section", {}, map.element),
    ...(peaks.some(isFelt) ? [peaksTable(peaks)] : []),
    records.element,
    picks,
  );
  draft.addEventListener("change", draw);
  draw();
  await records.fit();
  picks.listChannels?.();
}

const isFelt = (peaks) => peaks.intensity >= 2 || peaks.clipped;

function peaksTable(stations) {
  const headings = ["Station", "Intensity", "PGA m/s²", "PGV m/s", "SA 0.3 s", "SA 1 s", "SA 3 s"];
  const keys = ["pga_m_s2", "pgv_m_s", "sa03_m_s2", "sa10_m_s2", "sa30_m_s2"];
  const row = (each) => [each.station, intensity(each), ...keys.map((key) => `${each.clipped ? "≥ " : ""}${each[key]?.toPrecision(2) ?? ""}`)];
  const line = (tag, cells) => html("tr", {}, ...cells.map((text) => html(tag, {}, text)));
  const table = html("table", {}, html("thead", {}, line("th", headings)), html("tbody", {}, ...stations.map((each) => line("td", row(each)))));
  const note = "Each station's largest. The map has the intensities. SA is the spectral acceleration in m/s², and ≥ marks a clipped sensor.";
  return html("section", { id: "peaks" }, html("h2", {}, "Shaking"), html("div", { class: "scroll" }, table), html("p", { class: "note" }, note));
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

function reviewControls(draft, url, revisions, onSaved) {
  const message = html("p", { id: "review-message", role: "status" });
  const token = html("input", { type: "password", name: "token", autocomplete: "one-time-code" });
  token.value = sessionStorage.getItem("token") ?? "";
  token.oninput = () => sessionStorage.setItem("token", token.value.trim());
  const [typeLabel, type] = choice("Mark as", TYPES, () => draft.change({ type: type.value || null }));
  const fixedDepth = html("input", { type: "number", min: -9, max: 700, step: "any", placeholder: "free" });
  fixedDepth.onchange = () => draft.change({ depth_km: fixedDepth.value ? fixedDepth.valueAsNumber : null });
  const [revisionLabel, revision] = choice("Take picks from", [], () =>
    attempt(async () => {
      if (revision.value) draft.change({ picks: (await getJson(`${url}/revisions/${revision.value}`)).picks });
    }));
  const list = (all) =>
    setOptions(revision, [["", "a revision"], ...all.map(({ number, by, time }) => [number, `${number}: ${AUTHORS[by] ?? by} ${time ? dateTime(time) : ""}`])]);

  async function attempt(job) {
    try {
      await job();
    } catch (error) {
      message.className = "silent";
      message.textContent = `Not done: ${error.message}.`;
    }
  }

  // The depth that the field shows is the one that is used, also when only picks have changed.
  function post(route) {
    const { request } = draft;
    if (request.picks || "depth_km" in request) request.depth_km = fixedDepth.value ? fixedDepth.valueAsNumber : null;
    const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token.value.trim()}` };
    return getJson(`${url}/${route}`, { method: "POST", headers, body: JSON.stringify(request) });
  }

  async function locate() {
    draft.change({ picks: draft.event.picks });
    const asked = draft.state;
    const solution = await post("locate");
    if (draft.state === asked) draft.solved(solution);
  }

  async function take(reply, text) {
    const latest = await reply;
    draft.reset(latest.event);
    list(latest.revisions);
    revision.value = "";
    message.textContent = text(latest.event);
    onSaved();
  }

  function draw() {
    type.value = draft.event.type ?? "";
    if ("depth_km" in draft.state.changes) fixedDepth.value = draft.state.changes.depth_km ?? "";
    else fixedDepth.value = draft.saved.reviewed && draft.saved.origin?.depth_fixed ? draft.saved.origin.depth_km : "";
    message.className = "warn";
    message.textContent = draft.isChanged ? `Not saved.${draft.state.isSolved ? "" : " The origin is that of the picks as they were."}` : "";
  }
  draft.addEventListener("change", draw);
  list(revisions);
  draw();
  const actions = [
    button("Locate again", () => attempt(locate)),
    button("Save", () => attempt(() => take(post("revisions"), (event) => `Saved as revision ${event.revision}.`)), { class: "main" }),
    button("Discard", () => attempt(() => take(getJson(url), () => "This is the event as it is saved."))),
  ];
  const form = Object.assign(html("form", {}, html("label", {}, "Token ", token)), { onsubmit: () => false });
  const fields = [typeLabel, html("label", {}, "Fix the depth, km ", fixedDepth), revisionLabel, form];
  return html("div", { id: "review" }, html("div", { class: "bar" }, ...fields), html("div", { class: "bar" }, ...actions), message);
}
