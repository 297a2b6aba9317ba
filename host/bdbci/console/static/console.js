// The frame of the operator's page: STOP, the device's state, alarms, arming, and the steps.

import * as connect from "./connect.js";
import * as decoder from "./decoder.js";
import {
  act,
  byId,
  fill,
  keepDrafts,
  make,
  onClick,
  pair,
  sentence,
  setText,
  show,
} from "./page.js";
import * as run from "./run.js";
import { keepAsking, onStopKey, sendStop } from "./server.js";
import * as stimulation from "./stimulation.js";
import * as tasks from "./tasks.js";

const STALE_S = 2;
const DOUBLE_CLICK_MS = 700;
const STATES = {
  idle: "Outputs off",
  live: "Running, outputs off",
  checking: "CHECKING LEADS",
  armed: "ARMED",
  fault: "FAULT, outputs off",
  unknown: "STATE UNKNOWN",
  none: "No device",
};
const CORTICAL_STEPS = ["stimulation", "tasks"];
const UNUSED_STEPS = {
  glove: CORTICAL_STEPS,
  orthosis: CORTICAL_STEPS,
  wrist: ["record", "thresholds", ...CORTICAL_STEPS],
};
const links = [...document.querySelectorAll("nav ol a")];

let state = null;
let answeredMs = performance.now();
let ownStop = null; // what this page knows of a STOP before the server has taken it
let offered = { ticket: null, sinceMs: 0 };

async function stop() {
  ownStop = { phase: "sent" };
  drawStop(ownStop);
  ownStop = await sendStop().then(
    () => ({ phase: "sent", takenMs: performance.now() }),
    () => ({ phase: "unconfirmed", why: "the console's server did not answer." }),
  );
  drawStop(ownStop);
}

function drawStop(latest, stale = false) {
  const [text, className] = {
    sent: ["STOP sent, not yet confirmed", "bad"],
    confirmed: [`The device confirmed STOP at ${latest?.time}`, stale ? "quiet" : "good"],
    unconfirmed: ["STOP NOT CONFIRMED. Use the emergency stop.", "bad"],
  }[latest?.phase] ?? ["", ""];
  setText("stop-status", text, className);
}

function staleness() {
  const serverS = (performance.now() - answeredMs) / 1000;
  if (serverS > STALE_S) return `No word from the console's server for ${serverS.toFixed(0)} s.`;
  const deviceS = state?.device ? state.device.silent_s + state.age_s + serverS : 0;
  return deviceS > STALE_S || state?.device?.trouble
    ? `No word from the device for ${deviceS.toFixed(0)} s.`
    : null;
}

function drawStatus() {
  const stale = staleness();
  const device = state?.device;
  const current = stale ? "unknown" : (device?.state ?? "none");
  const latestStop = ownStop ?? state?.stop;
  document.body.classList.toggle("stale", Boolean(stale));
  document.body.classList.toggle("armed", ["armed", "checking"].includes(device?.state));
  setText("device-state", STATES[current] ?? current, `pill ${current}`);
  drawStop(latestStop, Boolean(stale));
  const alarms = [
    stale && `${stale} What is shown is stale.`,
    device?.trouble && sentence(device.trouble),
    latestStop?.why && latestStop.why !== device?.trouble && `STOP: ${latestStop.why}`,
    device?.run && !device.run.ended && device.run.alarm,
    device?.fault && `The fault ${device.fault} is latched. ${device.advice}`,
  ].filter(Boolean);
  show("alarm", alarms.length);
  setText("alarm-text", alarms.join(" "));
  show("clear-fault", device?.fault);
}

function drawOffer({ offer }) {
  show("offer", offer);
  if (!offer) return;
  if (offer.ticket !== offered.ticket)
    offered = { ticket: offer.ticket, sinceMs: performance.now() };
  setText("offer-title", `Arm for ${offer.title}?`);
  setText("offer-text", offer.consequence);
  setText("arm", `ARM (${Math.ceil(offer.left_s)} s)`);
  byId("arm").disabled = performance.now() - offered.sinceMs < DOUBLE_CLICK_MS;
  fill("offer-legs", offer.legs, (legs) =>
    Object.entries(legs).map(([leg, { contacts, current_ma, frequency_hz, phase_us }]) => {
      const pulses = `${current_ma} mA, ${frequency_hz} Hz, ${phase_us} µs a phase`;
      return make("div", {}, `${sentence(leg)} leg: ${pair(contacts)}, ${pulses}`);
    }),
  );
}

function drawSteps(state) {
  const { device, recordings, calibration, percepts, tasks: results, walks } = state;
  const unused = UNUSED_STEPS[state.catalogue.decoders[state.decoder].effector] ?? [];
  const current = links.find((link) => link.hash === location.hash) ?? links[0];
  const done = [device, recordings.length, device?.model_id, calibration?.runs.length];
  done.push(
    percepts.length,
    results.some((each) => each.complete),
    walks.length,
  );
  links.forEach((link, i) => {
    link.classList.toggle("done", Boolean(device && done[i]));
    link.classList.toggle("unused", unused.includes(link.hash.slice(1)));
    link.ariaCurrent = link === current ? "step" : null;
  });
  const step = current.hash.slice(1);
  for (const section of document.querySelectorAll("section")) {
    section.hidden = section.dataset.step !== step;
  }
  return step;
}

function draw() {
  drawStatus();
  if (!state) return;
  const { device, activity, background, notice } = state;
  const step = drawSteps(state);
  const able = { device, free: device && !activity, processor: device && !background };
  for (const button of document.querySelectorAll("[data-needs]")) {
    button.disabled = !able[button.dataset.needs];
  }
  show("simulated", device?.simulated);
  setText("activity", activity ? sentence(activity) : "");
  setText("folder", state.folder);
  setText("held-model", [device?.notes?.decoder, device?.model_id ?? "none"].join(" ").trim());
  setText("cue-open", state.cue_page_open ? "It is open." : "It is not open.");
  byId("cue-link").href = state.cue_url;
  show("background", background);
  if (background)
    setText("background-text", `${background.title}: ${background.elapsed_s.toFixed(0)} s so far.`);
  const advice =
    device || step === "connect" ? "" : "Connect a device, or the virtual bench, in step 1.";
  show("notice", (notice || advice) && !state.offer);
  setText(
    "notice",
    notice ? `${notice.time} ${sentence(notice.text)}` : advice,
    notice?.trouble ? "bar trouble" : "bar",
  );
  drawOffer(state);
  for (const part of [connect, decoder, stimulation, tasks, run]) part.draw(state, step);
}

byId("stop").addEventListener("click", stop);
byId("disarm").addEventListener("click", stop);
onStopKey(stop);
keepDrafts();
byId("arm").addEventListener("click", () => act("arm", { ticket: offered.ticket }));
onClick("withdraw", "withdraw");
onClick("clear-fault", "clear_fault");
onClick("cancel-background", "cancel_background");
addEventListener("hashchange", () => {
  show("refusal", false);
  draw();
});
setInterval(drawStatus, 250);
keepAsking("state", 100, (answer) => {
  if (!answer) return;
  // An answer that was asked for before the STOP was taken may tell of an earlier STOP.
  if (ownStop?.takenMs < answeredMs) ownStop = null;
  [state, answeredMs] = [answer, performance.now()];
  draw();
});
