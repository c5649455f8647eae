// The receiver's status, and whether it is still true. Old figures must never pass for live ones.

import { assess } from "./conditions.js";
import { getJson, pause } from "./dom.js";

const PULSE_MS = 1000;
const STALE_MS = 4000; // since the receiver last showed that it runs, which it does twice a second
const BEHIND_MS = 20000; // for a status to arrive over a slow link
const HIDDEN_MS = 10000; // between statuses in a hidden tab, which shows only its title

// It sends "change". `network` is what `assess` makes of the latest status, and `stale` says why that is not live.
export const live = Object.assign(new EventTarget(), { network: null, stale: null, trueAt: 0 });
export const firstStatus = new Promise((resolve) => live.addEventListener("change", () => live.network && resolve()));

let watchdog;
let isFetching = false;
let fetchedAt = -Infinity;
let behindSince = null;

function setStale(cause) {
  if (!cause && !live.stale) return;
  live.stale = cause;
  live.dispatchEvent(new Event("change"));
}

async function fetchStatus() {
  isFetching = true;
  try {
    live.network = assess(await getJson("api/status"));
    [fetchedAt, behindSince] = [performance.now(), null];
    live.dispatchEvent(new Event("change"));
  } finally {
    isFetching = false;
  }
}

async function takePulse() {
  const { time, age_s: ageS, running } = await getJson("api/pulse", { signal: AbortSignal.timeout(STALE_MS) });
  const now = performance.now();
  if (time === live.network?.status.time) behindSince = null;
  else {
    behindSince ??= now;
    if (!isFetching && (!document.hidden || live.stale || now - fetchedAt > HIDDEN_MS)) fetchStatus().catch(console.warn);
  }
  const leftMs = STALE_MS - ageS * 1000;
  clearTimeout(watchdog);
  if (!running) return setStale("No receiver is running in this folder.");
  if (leftMs <= 0) return setStale("The receiver has stopped reporting.");
  if (behindSince !== null && now - behindSince > BEHIND_MS) return setStale("The receiver's status does not arrive.");
  watchdog = setTimeout(setStale, leftMs, "The receiver has stopped reporting.");
  // After a break, the page is live again only once it has a new status.
  if (live.stale && now - fetchedAt > 2 * PULSE_MS && behindSince !== null) return setStale(live.stale);
  live.trueAt = Date.now() - ageS * 1000;
  setStale(null);
}

export async function followReceiver() {
  fetchStatus().catch(console.warn);
  for (;;) {
    const began = performance.now();
    await takePulse().catch((error) => {
      clearTimeout(watchdog);
      setStale(`No answer from the receiver (${error.message}).`);
    });
    await pause(began + PULSE_MS - performance.now());
  }
}

// Runs `task` now and then, while `isWanted`. The next run waits for the last, and a hidden tab asks for nothing: the link
// may be a phone's. Returns a function that brings the next run forward.
export function repeat(task, everyMs, { isWanted = () => true, signal } = {}) {
  let [dueAt, wake] = [0, () => {}];
  let wasStale = false;
  live.addEventListener("change", () => { // so that no error outlasts the receiver's return
    if (wasStale && !live.stale) dueAt = 0;
    wasStale = Boolean(live.stale);
  }, { signal });
  (async () => {
    await firstStatus;
    while (!signal?.aborted) {
      if (performance.now() >= dueAt && !document.hidden && isWanted()) {
        dueAt = Infinity;
        await task().catch(console.warn);
        dueAt = Math.min(dueAt, performance.now() + everyMs);
      } else {
        await Promise.race([pause(250), new Promise((resolve) => (wake = resolve))]);
      }
    }
  })();
  return () => {
    dueAt = 0;
    wake();
  };
}
