// The header and the tab's title: the whole network in a line, and any earthquake of the last half hour.

import { byId, clockTime, counted, dateTime, duration, getJson, html, patch, pause } from "./dom.js";
import { setTitle } from "./title.js";
import { firstStatus, live } from "./live.js";
import { addressOf, intensity, size } from "./event_text.js";

const NEWS_MS = 30 * 60000;
const EVERY_MS = 3000;
let events = [];

const sizeOf = (event) => event.magnitudes[0]?.value ?? -9;

// The words for the title, and then what the header shows. An event is saved only once the ground is quiet again.
function quakeNews({ time: now, triggered, shaking: felt }) {
  const isRecent = ({ time }) => Date.parse(now) - Date.parse(time) < NEWS_MS;
  const recent = events.filter((event) => event.type !== "noise" && isRecent(event));
  const [hardest] = felt?.stations ?? [];
  const shaking = [
    triggered && isRecent(triggered) && `Shaking at ${counted(triggered.stations, "station")}`,
    hardest && `Intensity ${intensity(hardest)} at ${hardest.station}, PGA ${hardest.pga_m_s2.toPrecision(2)} m/s²`,
  ].filter(Boolean).join(" · ");
  const underWay = shaking ? [html("span", { title: `Since ${clockTime((felt ?? triggered).time)}` }, shaking)] : [];
  if (!recent.length) return [shaking, ...underWay];
  // The largest, so that an aftershock does not hide it.
  const event = recent.reduce((best, each) => (sizeOf(each) > sizeOf(best) ? each : best));
  const kind = event.type === "distant" ? "distant earthquake" : event.type ?? (event.origin ? "earthquake" : "event");
  const name = [kind[0].toUpperCase() + kind.slice(1), size(event)].filter(Boolean).join(" ");
  const more = recent.length > 1 ? [html("a", { href: "#/events" }, `+${recent.length - 1} more`)] : [];
  return [
    [shaking, name].filter(Boolean).join(" · "),
    ...underWay,
    html("a", { href: addressOf(event) }, `${name} at ${clockTime(event.origin?.time ?? event.time).slice(0, 5)}`),
    ...more,
  ];
}

export function drawHeader() {
  const { network, stale } = live;
  const age = live.trueAt ? ` What you see is ${duration((Date.now() - live.trueAt) / 1000)} old.` : "";
  document.body.classList.toggle("stale", Boolean(stale));
  byId("stale").hidden = !stale;
  // A screen reader is told the cause once, and not each second of the age.
  patch(byId("stale"), ...(stale ? [stale, html("span", { "aria-hidden": true }, age)] : []));
  if (!network) return;
  const { status, stations, problems } = network;
  const up = stations.filter((station) => station.state === "up").length;
  const faulty = stations.filter((station) => station.style === "faulty").length;
  const counts = [`${up} of ${stations.length} up`, faulty && `${faulty} faulty`, status.alarms.length && counted(status.alarms.length, "alarm")];
  const summary = stale ? "Not live" : counts.filter(Boolean).join(" · ");
  const isGrave = up < stations.length || problems.some(({ cause }) => cause.level === "grave");
  const [quake, ...links] = quakeNews(status);
  patch(byId("network"), [status.network, status.description].filter(Boolean).join(" · "));
  patch(byId("summary"), summary);
  patch(byId("quake"), ...links);
  patch(byId("clock"), `${dateTime(status.time)} UTC${status.host_synchronised ? "" : " (not synchronised)"}`);
  byId("summary").className = stale ? "unknown" : isGrave ? "trouble" : faulty || problems.length ? "doubt" : "";
  setTitle({ news: !stale && quake, network: `${summary} · Seisline ${status.network}` });
}

// In a hidden tab too, since its title announces them.
export async function followEvents(onNews) {
  await firstStatus;
  for (;;) {
    const start = new Date(Date.parse(live.network.status.time) - NEWS_MS).toISOString();
    const latest = live.stale ? null : await getJson(`api/catalogue?start=${start}&limit=50`).catch(console.warn);
    if (latest && JSON.stringify(latest.events) !== JSON.stringify(events)) {
      events = latest.events;
      drawHeader();
      onNews();
    }
    await pause(EVERY_MS);
  }
}
