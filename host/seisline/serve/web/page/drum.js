// One helicorder's picture.

import { amplitude, clockTime } from "./dom.js";
import { label, measure, prepare, rule, stroke } from "./pen.js";

const SCALES = Array.from({ length: 17 }, (_, power) => [1, 2, 5].map((step) => Number(`${step}e${power - 9}`))).flat();
const CLIP_LINES = 3;
const LEFT = 38;

export const HOUR_CHOICES = [1, 3, 6, 12, 24].map((value) => [value, `${value} h`]);
export const SCALE_CHOICES = [["auto", "auto scale"], ...SCALES.filter((value) => value < 0.01).map((value) => [value, amplitude(value, "m/s")])];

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
  const scale = chosenScale === "auto" || envelope.unit === "counts" ? quiet : Number(chosenScale);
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
  return size
    ? `${envelope.channel}: ${amplitude(scale, envelope.unit)} between lines, peak ${amplitude(size.peak / envelope.sensitivity, envelope.unit)}`
    : `${envelope.channel}: no data in this time`;
}
