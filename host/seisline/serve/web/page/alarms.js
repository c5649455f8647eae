// Alarms, grouped by cause and with the worst first. Every node that has one is named in plain sight.

import { linkTo } from "./conditions.js";
import { counted, dateTime, duration, html } from "./dom.js";

const MOST_SPELLED_OUT = 3; // in a group; more are named, and their messages fold away
const MOST_AFFECTED = 40;

const spaced = (items) => items.flatMap((item) => [" ", item]);
const who = ({ owner, node, isOfLine }) => (owner ? linkTo(owner) : html("b", { "data-key": node }, isOfLine ? `Line ${node}` : node || "Host"));

function entry(problem, now) {
  const { since, affected, node, kind, isOver } = problem;
  const age = !since
    ? "not yet an alarm"
    : isOver
    ? "over now, and about to clear"
    : `for ${duration(Math.max(0, Date.parse(now) - Date.parse(since)) / 1000)}`;
  // The name that a message begins with, and the stations that it ends with, are shown apart.
  const named = [`line ${node}: `, `${node} `].find((start) => problem.message.startsWith(start)) ?? "";
  const message = problem.message.slice(named.length).replace(/, which cuts off [^;]*$/, (tail) => (affected.length ? "" : tail));
  const more = affected.length > MOST_AFFECTED ? ` and ${affected.length - MOST_AFFECTED} more` : "";
  return html(
    "div",
    { "data-key": `${node} ${kind} ${problem.channel ?? ""}` },
    who(problem),
    ` ${message}`,
    ...(affected.length ? [". Affected:", ...spaced(affected.slice(0, MOST_AFFECTED).map(linkTo)), more] : []),
    " ",
    html("span", { class: "note", title: since ? `Since ${dateTime(since)}` : "" }, age),
  );
}

// `problems` are in order already.
export function alarmGroups(problems, now) {
  const groups = new Map();
  for (const problem of problems) groups.set(problem.cause.title, [...(groups.get(problem.cause.title) ?? []), problem]);
  return [...groups].map(([title, members]) => {
    const entries = members.map((problem) => entry(problem, now));
    const named = [...new Map(members.map((problem) => [problem.node, problem])).values()].map(who);
    const folded = [html("div", {}, ...spaced(named)), html("details", {}, html("summary", { class: "note" }, counted(members.length, "message")), ...entries)];
    return html(
      "li",
      { class: members[0].cause.level, "data-key": title },
      html("h3", {}, title),
      html("div", {}, ...(members.length > MOST_SPELLED_OUT ? folded : entries)),
    );
  });
}
