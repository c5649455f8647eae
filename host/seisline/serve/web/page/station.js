// #/stations/NAME and #/concentrators/NAME. `channel`, `hours`, `scale` and `days` in its address are the operator's choices.

import { calibrationTable } from "./calibrations.js";
import { choice, counted, dateTime, duration, getJson, html, note, patch } from "./dom.js";
import { drawDrum, HOUR_CHOICES, isChoice, nameScales, SCALE_CHOICES } from "./drum.js";
import { firstStatus, live, repeat } from "./live.js";
import { overviewAddress } from "./router.js";
import { drawSpectrogram } from "./spectrogram.js";
import { badges, pastAlarms, path, summary, timing } from "./station_facts.js";
import { DAY_CHOICES, trendCharts } from "./trends.js";

const CHART_WIDTH = 330; // at least; station.css has the same
const CHART_GAP = 20;

// A section, whose `body` is to be filled.
function panel(id, title, ...controls) {
  const body = html("div", { class: "body" }, note("Loading …"));
  return Object.assign(html("section", { id }, html("div", { class: "bar" }, html("h2", {}, title), ...controls), body), { body });
}

class NodeView {
  constructor({ signal, query }, node) {
    Object.assign(this, { signal, query, name: node.name, isStation: node.kind === "station", url: `api/nodes/${encodeURIComponent(node.name)}`, updates: [] });
  }

  // A list whose value is kept in the address.
  setting(key, title, pairs) {
    const [label, select] = choice(title, pairs, () => {
      this.query.set(key, select.value);
      history.replaceState(null, "", `${location.hash.split("?")[0]}?${this.query}`);
      for (const [update, keys] of this.updates) if (keys.includes(key)) update();
    });
    const asked = this.query.get(key)?.trim().toUpperCase();
    if (asked) select.selectedIndex = pairs.findIndex(([value]) => isChoice(value, asked));
    if (select.selectedIndex < 0) throw new Error(`${this.name} has no ${key} “${this.query.get(key)}”; it has ${pairs.map(([value]) => value).join(", ")}`);
    select.name = key;
    return [label, select];
  }

  // Keeps a part up to date, and says in `place` when it is not. `keys` are the settings that it depends on.
  follow(place, everyMs, keys, url, draw, isWanted) {
    const task = async () => {
      const asked = url();
      try {
        const reply = await getJson(asked);
        if (asked === url() && !this.signal.aborted) draw(reply);
      } catch (error) {
        patch(place, html("p", { class: "warn" }, `Not up to date: ${error.message}`));
      }
    };
    const update = repeat(task, everyMs, { signal: this.signal, isWanted });
    this.updates.push([update, keys]);
    return update;
  }

  records(channels) {
    const [channelLabel, channel] = this.setting("channel", "Channel", channels.map((code) => [code, code]));
    const [hoursLabel, hours] = this.setting("hours", "Last", HOUR_CHOICES);
    const [scaleLabel, scale] = this.setting("scale", "Scale", SCALE_CHOICES);
    const section = panel("station-records", "Records", channelLabel, hoursLabel, scaleLabel);
    const [drum, power] = ["Helicorder", "Spectrogram"].map((name) => html("canvas", { role: "img", "aria-label": name }));
    const [drumNote, powerNote] = [0, 1].map(() => html("div", { class: "note" }));
    section.body.replaceChildren(drum, drumNote, power, powerNote);
    const url = (route) => () => `api/${route}?channel=${this.name}.${channel.value}&hours=${hours.value}`;
    this.follow(drumNote, 10000, ["channel", "hours", "scale"], url("helicorder"), (reply) => {
      nameScales(scale, reply);
      patch(drumNote, drawDrum(drum, reply, scale.value, 400));
    });
    this.follow(powerNote, 60000, ["channel", "hours"], url("spectrogram"), (reply) => patch(powerNote, drawSpectrogram(power, reply, 190)));
    return section;
  }

  trends() {
    const [label, days] = this.setting("days", "Last", DAY_CHOICES);
    const section = panel("trends", "Trends", label);
    this.follow(section.body, 60000, ["days"], () => `${this.url}/trends?days=${days.value}`, (reply) => {
      const room = section.body.clientWidth + CHART_GAP;
      patch(section.body, ...trendCharts(reply, Math.floor(room / Math.max(1, Math.floor(room / (CHART_WIDTH + CHART_GAP))) - CHART_GAP), this.isStation));
    });
    return section;
  }

  // It costs the host seconds, so it is asked for only when it is nearly in sight.
  noise() {
    const section = panel("noise", "Noise (PPSD)");
    const isNear = () => section.getBoundingClientRect().top < innerHeight + 200;
    this.follow(section.body, 3000, [], () => `${this.url}/noise`, ({ channels, skipped, working }) => {
      const pictures = channels.map(({ channel, picture, start, end, segments, segment_s: segmentS }) => {
        const src = `${picture}?end=${encodeURIComponent(end)}`;
        const caption = `${counted(segments, "segment")} of ${duration(segmentS)}, from ${dateTime(start).slice(0, 16)} to ${dateTime(end).slice(0, 16)}`;
        return html(
          "figure",
          {},
          html("a", { href: src }, html("img", { src, alt: `The PPSD of ${channel}, against Peterson's models` })),
          html("figcaption", { class: "note" }, caption),
        );
      });
      patch(
        section.body,
        ...pictures,
        ...skipped.map((cause) => note(cause)),
        ...(working ? [note("The host is computing it, which can take a minute.")] : []),
      );
    }, isNear);
    return section;
  }
}

export async function openNode(view, asked) {
  await firstStatus;
  const { nodes } = live.network;
  const node = nodes.get(asked) ?? [...nodes.values()].find(({ name }) => name.toUpperCase() === asked.trim().toUpperCase());
  if (!node) throw new Error(`this network has no station or concentrator named “${asked}”`);
  const [page, isStation] = [new NodeView(view, node), node.kind === "station"];
  const [marks, head] = [html("div", { class: "badges" }), html("div")];
  const bar = html("div", { class: "bar" }, html("h2", { tabindex: -1 }, node.name), marks, html("a", { href: overviewAddress() || "#" }, "Overview"));
  const [way, clock] = [panel("path", "Path to the host"), panel("timing", "Timing and board")];
  const [calibrations, past] = [panel("calibrations", "Calibrations"), panel("past", "Past alarms")];
  const sections = isStation
    ? [html("div", { class: "side" }, way, clock), page.records(node.channels), calibrations, page.trends(), page.noise(), past]
    : [way, clock, page.trends(), past];
  view.element.append(html("div", { id: "station", class: node.kind }, html("section", { id: "station-head" }, bar, head), ...sections));

  let clockPoints = [];
  function draw() {
    const now = live.network.nodes.get(node.name);
    if (!now) return patch(marks, html("span", { class: "silent" }, "It is no longer in the network file."));
    patch(marks, ...badges(now));
    patch(head, ...summary(now, live.network));
    patch(way.body, ...path(now, live.network));
    patch(clock.body, ...timing(now, clockPoints, clock.body.clientWidth));
  }
  page.follow(past.body, 30000, [], () => `${page.url}/history`, (history) => {
    patch(calibrations.body, ...calibrationTable(history.calibrations));
    patch(past.body, ...pastAlarms(history));
    clockPoints = history.clock;
    draw();
  });
  let width = innerWidth;
  addEventListener("resize", () => width !== (width = innerWidth) && page.updates.forEach(([update]) => update()), { signal: view.signal });
  live.addEventListener("change", draw, { signal: view.signal });
  draw();
}
