// An event as the operator is changing it. Times here are seconds after the event's own.

// A Date holds only milliseconds.
const seconds = (text) => Date.parse(`${text.slice(0, 19)}Z`) / 1000 + Number(`0${text.slice(19, -1)}`);
const stationOf = (channel) => channel.split(".")[1];

// Changes that are not saved outlast a visit to another view.
const unsaved = new Map();
addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());

export class Draft extends EventTarget {
  constructor(event) {
    super();
    this.zero = seconds(event.time);
    this.saved = event;
    this.state = unsaved.get(event.id) ?? { event, changes: {}, isSolved: true };
  }

  get event() {
    return this.state.event;
  }

  get isChanged() {
    return Object.keys(this.state.changes).length > 0;
  }

  // What the server is sent.
  get request() {
    return { revision: this.event.revision, ...this.state.changes };
  }

  secondsOf = (timed) => seconds(timed.time) - this.zero;

  arrivalOf(pick) {
    return this.event.origin?.arrivals.find((each) => each.channel === pick.channel && each.phase === pick.phase && each.time === pick.time);
  }

  #set(state) {
    this.state = state;
    this.isChanged ? unsaved.set(this.saved.id, state) : unsaved.delete(this.saved.id);
    this.dispatchEvent(new Event("change"));
  }

  change(changes) {
    const isSolved = this.state.isSolved && !("picks" in changes || "depth_km" in changes);
    this.#set({ event: { ...this.event, ...changes }, changes: { ...this.state.changes, ...changes }, isSolved });
  }

  solved({ origin, magnitudes, wave }) {
    this.#set({ ...this.state, event: { ...this.event, origin, magnitudes, wave }, isSolved: true });
  }

  reset(event = this.saved) {
    this.saved = event;
    this.#set({ event, changes: {}, isSolved: true });
  }

  // Null removes the pick.
  replace(index, pick) {
    this.change({ picks: this.event.picks.toSpliced(index, 1, ...(pick ? [pick] : [])) });
  }

  move(index, to, channel = this.event.picks[index].channel) {
    const pick = this.event.picks[index];
    // The coda still ends where it did. The picker's uncertainty no longer holds, so the weight stands for it.
    const duration_s = pick.duration_s && Math.max(0.1, pick.duration_s + this.secondsOf(pick) - to);
    const weight = pick.manual ? pick.weight : Math.min(pick.weight, 1);
    this.replace(index, { ...pick, channel, time: this.#time(to), duration_s, uncertainty_s: 0, weight, polarity: "undecidable", manual: true });
  }

  // A station has one pick of each phase, so this moves the one that it has.
  put(channel, phase, at) {
    const own = this.event.picks.filter((pick) => pick.station === stationOf(channel));
    const index = this.event.picks.indexOf(own.find((pick) => pick.phase === phase));
    if (index >= 0) return this.move(index, at, channel);
    const pick = { station: stationOf(channel), channel, phase, time: this.#time(at), weight: 1, manual: true };
    this.replace(this.event.picks.length, { ...pick, clock_uncertainty_s: own[0]?.clock_uncertainty_s });
  }

  #time(after) {
    return new Date(Math.round((this.zero + after) * 1000)).toISOString().replace("Z", "000Z");
  }
}
