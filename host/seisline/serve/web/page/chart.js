// A small chart of one quantity against time.

import { html, svg } from "./dom.js";

const [HEIGHT, TOP, BOTTOM, LEFT, RIGHT] = [120, 8, 20, 52, 10];
const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28, 56, 91, 182].map((n) => n * DAY),
];

export const short = (value) =>
  Number(value.toPrecision(4)).toLocaleString("en", { maximumSignificantDigits: 4, notation: Math.abs(value) >= 1e5 ? "compact" : "standard" });

// Pairs of a time and its label, at least 64 pixels apart.
export function timeTicks(start, end, width) {
  const step = TIME_STEPS.find((each) => (each / (end - start)) * width >= 64) ?? 365 * DAY;
  const ticks = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    const text = new Date(time).toUTCString();
    ticks.push([time, time % DAY ? text.slice(17, 22) : text.slice(5, 11).replace(/^0/, "")]);
  }
  return ticks;
}

// Round values that take in `low` and `high`, in about `count` steps.
export function valueTicks(low, high, count) {
  const rough = (Math.max(high - low, Math.abs(high) / 50) || 1) / count;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
  const first = Math.floor(low / step + 1e-9);
  return Array.from({ length: Math.max(Math.ceil(high / step - 1e-9) - first + 1, 2) }, (_, index) => (first + index) * step);
}

// A series has a `name`, and `runs`: lists of [time, least, greatest] with no gap. The chart shows those `limits` that are near.
export function chart(title, remark, series, { start, end, width, limits = [], log = false }) {
  const scaled = log ? Math.log10 : (value) => value;
  const values = series.flatMap(({ runs }) => runs.flat()).flatMap(([, low, high]) => [scaled(low), scaled(high)]);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const reach = Math.max(most - least, Math.abs(most) / 8);
  const near = limits.filter((limit) => limit > least - reach && limit < most + reach);
  const ticks = log ? decades(least, most) : valueTicks(Math.min(least, ...near), Math.max(most, ...near), 3);
  const toX = (time) => (LEFT + ((time - start) / (end - start)) * (width - LEFT - RIGHT)).toFixed(1);
  const toY = (value) => (HEIGHT - BOTTOM - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const across = (value, style) => svg("path", { class: style, d: `M${LEFT} ${toY(value)}H${width - RIGHT}` });
  const outline = (run) => {
    const edge = (side) => run.map((point) => `${toX(point[0])} ${toY(scaled(point[side]))}`);
    return `M${[...edge(2), ...edge(1).reverse()].join("L")}Z`;
  };
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `${title}: ${remark}` },
    ...ticks.flatMap((value) => [across(value, "grid"), svg("text", { x: LEFT - 6, y: toY(value), class: "value" }, short(log ? 10 ** value : value))]),
    ...timeTicks(start, end, width - LEFT - RIGHT).filter(([time]) => toX(time) < width - 20).map(([time, text]) =>
      svg("text", { x: toX(time), y: HEIGHT - 4 }, text)
    ),
    ...near.map((limit) => across(limit, "limit")),
    ...series.map(({ runs }, index) => svg("path", { class: `series pen${index % 5}`, d: runs.map(outline).join("") })),
  );
  const legend = series.length > 1 ? [html("div", { class: "legend" }, ...series.map(({ name }, index) => html("b", { class: `pen${index % 5}` }, name)))] : [];
  return html(
    "figure",
    { class: "chart", "data-key": title },
    html("figcaption", {}, html("b", {}, title), " ", html("span", { class: "note" }, remark)),
    picture,
    ...legend,
  );
}

function decades(least, most) {
  const first = Math.floor(least);
  const step = Math.ceil((most - first) / 4) || 1;
  return Array.from({ length: Math.max(Math.ceil((most - first) / step), 1) + 1 }, (_, index) => first + index * step);
}

// From evenly spaced values, with null in the gaps.
export function runsOf({ start, step_s: stepS }, low, high = low) {
  const [runs, first] = [[], Date.parse(start)];
  low.forEach((value, index) => {
    if (value === null) return;
    if (!index || low[index - 1] === null) runs.push([]);
    runs.at(-1).push([first + (index + 0.5) * stepS * 1000, value, high[index]]);
  });
  return runs;
}
