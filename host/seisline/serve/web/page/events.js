// The newest events. A picture loads only when its event is opened.

import { byId, dateTime, getJson, html, note, patch } from "./dom.js";
import { addressOf, place, size } from "./event_text.js";

function row(event, open) {
  const stations = Array.isArray(event.stations) ? event.stations : [];
  const picks = event.picks?.length ?? 0;
  const about = ` ${stations.length} triggered, ${picks} picked: ${stations.slice(0, 24).join(" ")}${stations.length > 24 ? " …" : ""}`;
  const summary = html(
    "summary",
    {},
    html("b", {}, `${dateTime(event.origin?.time ?? event.time)} ${size(event)} ${place(event)}`),
    html("span", { class: "note" }, about),
  );
  const details = html("details", { "data-key": event.id, ...(open ? { open: "" } : {}) }, summary);
  details.append(html("p", {}, html("a", { href: addressOf(event) }, "Waveforms, picks and map")));
  if (event.picture) {
    details.append(html("a", { href: event.picture }, html("img", { loading: "lazy", src: event.picture, alt: "The event's records" })));
  }
  return details;
}

export async function updateEvents() {
  const { events } = await getJson("api/events");
  patch(byId("events"), ...(events.length ? events.map((event, index) => row(event, index === 0)) : [note("None yet.")]));
}
