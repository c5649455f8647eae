// Up to four drums. The operator's choices are kept in the URL, so a bookmark brings them back.

import { byId, getJson, html, patch, setOptions } from "./dom.js";
import { drawDrum, HOUR_CHOICES, isChoice, nameScales, SCALE_CHOICES } from "./drum.js";
import { overviewAddress } from "./router.js";

const MOST = 4;
const drums = [];
let channels = [];
let address = null; // that the drums were made from

class Drum {
  constructor(channel, hours = "1", scale = "auto") {
    [this.channel, this.hours, this.scale] = ["channel", "hours", "scale"].map((name) => html("select", { name, "aria-label": name }));
    this.listChannels(channel);
    setOptions(this.hours, HOUR_CHOICES);
    setOptions(this.scale, SCALE_CHOICES);
    this.unknown = "";
    for (const [select, typed] of [[this.channel, channel], [this.hours, hours], [this.scale, scale]]) {
      const index = [...select.options].findIndex(({ value }) => isChoice(value, typed));
      if (index < 0) this.unknown += `. The address asks for ${select.name} “${typed}”, which is not in the list`;
      select.selectedIndex = Math.max(0, index);
    }
    const remove = html("button", { type: "button", "aria-label": "Remove this helicorder" }, "×");
    this.canvas = html("canvas", { role: "img", "aria-label": "Helicorder" });
    this.note = html("div", { class: "note" });
    this.element = html("div", {}, html("div", { class: "bar" }, this.channel, this.hours, this.scale, remove), this.canvas, this.note);
    this.element.onchange = ({ target }) => {
      this.unknown = "";
      if (target === this.channel) this.scale.value = "auto"; // it may be in another unit
      changed();
    };
    remove.onclick = () => {
      drums.splice(drums.indexOf(this), 1);
      this.element.remove();
      changed();
    };
    byId("helicorders").append(this.element);
  }

  // A channel that the network does not have stays chosen, or another's record would pass for its own.
  listChannels(chosen = this.channel.value) {
    setOptions(this.channel, [...new Set([...channels, chosen])].map((name) => [name, name.slice(0, 20)]));
  }

  get url() {
    return `api/helicorder?channel=${this.channel.value}&hours=${this.hours.value}`;
  }

  async update() {
    const url = this.url;
    this.listChannels();
    this.canvas.hidden = !channels.includes(this.channel.value);
    if (this.canvas.hidden) return patch(this.note, `This network has no channel named “${this.channel.value}”. Choose another.`);
    try {
      const envelope = await getJson(url);
      if (url !== this.url) return;
      nameScales(this.scale, envelope);
      patch(this.note, drawDrum(this.canvas, envelope, this.scale.value, 500) + this.unknown);
    } catch (error) {
      patch(this.note, `Not up to date: ${error.message}`);
    }
  }
}

function changed() {
  history.pushState(null, "", `#${drums.map((drum) => [drum.channel.value, drum.hours.value, drum.scale.value]).join(";")}`);
  address = overviewAddress();
  updateHelicorders(channels);
}

export async function updateHelicorders(current) {
  channels = current;
  if (!channels.length) return;
  const isBookmark = address === null && overviewAddress().length > 1;
  if (address !== overviewAddress()) {
    address = overviewAddress();
    const saved = new URLSearchParams(`a=${address.slice(1)}`).get("a").split(";").filter(Boolean).slice(0, MOST).map((text) => text.split(","));
    const choices = saved.length ? saved.map(([name, ...rest]) => [name.toUpperCase(), ...rest]) : channels.slice(0, 2).map((name) => [name]);
    byId("helicorders").replaceChildren();
    drums.splice(0, MOST, ...choices.map((choice) => new Drum(...choice)));
  }
  byId("add-helicorder").disabled = drums.length >= MOST;
  await Promise.all(drums.map((drum) => drum.update()));
  if (isBookmark) keepInSight(byId("helicorders").closest("section"));
}

// While the sections above it are still filling, and until the operator takes over.
function keepInSight(section) {
  const observer = new ResizeObserver(() => section.scrollIntoView());
  observer.observe(byId("overview"));
  for (const kind of ["wheel", "pointerdown", "keydown", "hashchange"]) addEventListener(kind, () => observer.disconnect(), { once: true });
  setTimeout(() => observer.disconnect(), 5000);
}

byId("add-helicorder").onclick = () => {
  drums.push(new Drum(channels[drums.length % channels.length]));
  changed();
};
