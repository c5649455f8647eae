// A station's calibrations, newest first, each with its verdict.

import { dateTime, html, note, table } from "./dom.js";

const HEADINGS = ["Time", "Channel", "Verdict", "Signal", "Natural frequency", "Damping", "Sensitivity", "Polarity", "Remarks"];

function verdict({ usable, faults }) {
  if (!usable) return ["not usable", "unheard"];
  return Object.keys(faults ?? {}).length ? ["failed", "silent"] : ["passed", "up"];
}

function figure(measured, isWrong, digits, unit, scale = 1) {
  const text = measured ? `${(measured.value * scale).toFixed(digits)} ± ${(measured.uncertainty * scale).toFixed(digits)}${unit}` : "–";
  return html("td", { class: isWrong ? "warn" : "" }, text);
}

function row(entry) {
  // The verdict on a weak pulse is that on its stack, so those are the figures to show.
  const { natural_frequency_hz: frequency, damping, sensitivity, polarity } = entry.stack ?? entry;
  const [faults, [word, style]] = [entry.faults ?? {}, verdict(entry)];
  const gainForm = sensitivity?.nominal ? [1, " %", 100 / sensitivity.nominal] : [2, " counts per µm/s", 1e-6];
  const remarks = [entry.cause, ...Object.values(faults), entry.stack && `a stack of ${entry.stack.pulses} pulses`];
  const line = html(
    "tr",
    { "data-key": `${entry.time} ${entry.channel}` },
    html("td", {}, dateTime(entry.time)),
    html("td", {}, String(entry.channel).split(".").at(-1)),
    html("td", { class: `state ${style}` }, word),
    html("td", {}, entry.sine_hz ? `sine, ${entry.sine_hz} Hz` : entry.signal),
    figure(frequency, faults["natural-frequency"], frequency?.value < 0.1 ? 5 : 3, " Hz"),
    figure(damping, faults.damping, 3, ""),
    figure(sensitivity, faults.sensitivity ?? faults["sine-gain"] ?? faults["no-response"], ...gainForm),
    html("td", { class: faults.polarity ? "warn" : "" }, polarity ?? "–"),
    html("td", {}, remarks.filter(Boolean).join("; ")),
  );
  [...line.children].forEach((cell, index) => cell.setAttribute("data-heading", HEADINGS[index])); // for a phone
  return line;
}

export const calibrationTable = (entries) =>
  entries.length
    ? [
      table(HEADINGS, html("tbody", {}, ...entries.map(row))),
      note("Sensitivity is a share of the network file's. An uncertainty is three standard deviations."),
    ]
    : [note("None has been recorded yet.")];
