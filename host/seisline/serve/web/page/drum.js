// One helicorder's picture.

import { amplitude, clockTime } from "./dom.js";
import { label, measure, prepare, rule, stroke } from "./pen.js";

const SCALES = Array.from({ length: 17 }, (_, power) => [1, 2, 5].map((step) => Number(`${step}e${power - 9}`))).flat();
const CLIP_LINES = 3;
const LEFT = 38;

export const HOUR_CHOICES = [1, 3, 6, 12, 24].map((value) => [value, `${value} h`]);
export const SCALE_CHOICES = [["auto", "auto scale"], ...SCALES.map((value) => [value, String(value)])];

// Offers the scales that lie between a count and a digitiser's full scale, in the channel's own unit.
export function nameScales(select, { unit, sensitivity }) {
  for (const option of [...select.options].slice(1)) {
    const [counts, text] = [option.value * sensitivity, amplitude(Number(option.value), unit)];
    option.hidden = !option.selected && !(counts >= 0.5 && counts < 2 ** 24);
    if (option.text !== text) option.text = text;
  }
}

// As people type it, such as 1e-6 for 0.000001.
export const isChoice = (value, typed) => String(value).toUpperCase() === typed.trim().toUpperCase() || Number(value) === Number(typed);

// Returns its caption.
export function drawDrum(canvas, envelope, chosenScale, height) {
  const lines = envelope.low.length / envelope.columns;
  const lineSeconds = Math.round(envelope.columns * envelope.step_s);
  const row = (height - 18) / (lines - 1 + 2 * CLIP_LINES);
  const [context, width] = prepare(canvas, height);
  const plot = width - LEFT - 20;
  const every = lineSeconds <= 120 ? 30 : lineSeconds <= 300 ? 60 : lineSeconds <= 600 ? 120 : 300;
  for (let second = 0; second <= lineSeconds; second += every) {
    const x = LEFT + (second / lineSeconds) * plot;
    rule(context, x, 0, height - 18);
    if (second % 60 === 0) label(context, `${second / 60} min`, x, height - 8, { align: "center" });
  }
  const size = measure(envelope);
  const quiet = size && (SCALES.find((value) => value >= (6 * size.usual) / envelope.sensitivity) ?? SCALES.at(-1));
  const scale = chosenScale === "auto" ? quiet : Number(chosenScale);
  for (let line = 0; line < lines; line++) {
    const [time, y] = [Date.parse(envelope.start) + line * lineSeconds * 1000, (line + CLIP_LINES) * row];
    // Colours and labels follow the time, so they stay with their line as the drum turns.
    const turn = Math.round(time / 1000 / lineSeconds);
    if (turn % (row < 11 ? 4 : 2) === 0) label(context, clockTime(time).slice(0, 5), 0, y);
    if (!size) continue;
    const swing = (counts) => (counts - size.centre) / envelope.sensitivity / scale;
    const toY = (counts) => y - Math.max(-CLIP_LINES, Math.min(CLIP_LINES, swing(counts))) * row;
    stroke(context, envelope, line * envelope.columns, envelope.columns, LEFT, plot, toY, `pen${turn % 4}`);
  }
  if (size?.isFlat) return `${envelope.channel}: flat, so its sensor may be dead`;
  return size
    ? `${envelope.channel}: ${amplitude(scale, envelope.unit)} between lines, peak ${amplitude(size.peak / envelope.sensitivity, envelope.unit)}`
    : `${envelope.channel}: no data in this time`;
}
