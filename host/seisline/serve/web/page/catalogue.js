// #/events: the map and the list. `start`, `end` and `limit` in its address choose the events.

import { dateTime, getJson, html, table, tableRow } from "./dom.js";
import { EventMap } from "./map.js";
import { addressOf, depth, place, remarks, size } from "./event_text.js";

const EVERY_MS = 10000;
const MOST = 2000;

export async function openCatalogue({ element, signal, query }) {
  const backdrop = await getJson("api/map");
  const map = new EventMap(backdrop, signal);
  const [body, note] = [html("tbody"), html("p", { class: "note", role: "status" })];
  const addressWith = (key, value) => `#/events?${new URLSearchParams([...new Map(query).set(key, value)].filter(([, each]) => each))}`;
  const dates = [["start", "From"], ["end", "Before"]].map(([key, title]) => {
    const input = html("input", { type: "date", value: query.get(key) ?? "" });
    // A date is valid at every digit of its year, so only leaving the field or Enter goes there.
    input.onblur = input.onkeydown = ({ key: pressed = "Enter" }) => {
      if (pressed === "Enter" && !signal.aborted && input.value !== (query.get(key) ?? "")) location.hash = addressWith(key, input.value);
    };
    return html("label", {}, `${title} `, input);
  });
  element.append(
    html(
      "section",
      {},
      html("div", { class: "bar" }, html("h2", { tabindex: -1 }, "Map")),
      map.element,
      html("p", { class: "note" }, "Poor locations are hollow, and blasts amber. Noise is left off."),
    ),
    html(
      "section",
      { id: "catalogue" },
      html("div", { class: "bar" }, html("h2", {}, "Catalogue"), ...dates),
      table(["Time", "Size", "Epicentre", "Depth", "Picks", "Q", "Remarks"], body),
      note,
    ),
  );

  let rows = new Map();
  async function update() {
    const { events, older } = await getJson(`api/catalogue?${query}`);
    const more = older && events.length < MOST ? [html("a", { href: addressWith("limit", Math.min(MOST, events.length * 3)) }, "Show more")] : [];
    const text = `${events.length || "No"} event${events.length === 1 ? "" : "s"}${older ? `, and ${older} older ones` : ""}. `;
    if (!note.textContent.startsWith(text)) note.replaceChildren(text, ...more);
    const keys = events.map((event) => JSON.stringify(event));
    if (rows.size && keys.join() === [...rows.keys()].join()) return;
    // Rows that have not changed are left alone, with their focus and selected text.
    const latest = new Map(keys.map((key, index) => [key, rows.get(key) ?? row(events[index])]));
    for (const [key, old] of rows) if (!latest.has(key)) old.remove();
    [...latest.values()].forEach((each, index) => body.children[index] === each || body.insertBefore(each, body.children[index] ?? null));
    rows = latest;
    map.show(events.filter((event) => event.type !== "noise"), backdrop.stations);
  }
  await update();
  const timer = setInterval(() => {
    if (signal.aborted) clearInterval(timer);
    else if (!document.hidden) update().catch((error) => (note.textContent = `Not up to date: ${error.message}`));
  }, EVERY_MS);
}

function row(event) {
  const link = html("a", { href: addressOf(event) }, dateTime(event.origin?.time ?? event.time));
  return tableRow(link, size(event), place(event), event.origin && depth(event.origin), event.picks, event.origin?.quality, remarks(event));
}
