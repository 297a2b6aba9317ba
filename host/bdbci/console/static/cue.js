// The participant's page. It can show, and it can stop; its token allows nothing else.

import { byId, setText, show } from "./page.js";
import { keepAsking, onStopKey, sendStop } from "./server.js";

// The phases of the grasp task.
const TRIAL = {
  rest: () => ["idle", "+", ""],
  ready: () => ["idle", "", ""],
  imagine: (hand) => ["move", hand === "left" ? "←" : "→", `Imagine grasping with your ${hand} hand`],
  success: () => ["words", "Congratulations", ""],
  failure: () => ["words", "Keep trying", ""],
};

function words(view) {
  if (!view) return ["words", "Please rest", "The console is not answering."];
  const { cue, asked, decoded, stale, trial, target_deg } = view;
  if (stale) return ["words", "Please rest", "The device is not answering."];
  if (trial) return TRIAL[trial.phase](trial.hand);
  if (target_deg) return ["idle", `${target_deg.toFixed(0)}°`, "Point your wrist"];
  if (cue) return [cue, cue.toUpperCase(), decoded ? `Decoded: ${decoded}` : ""];
  if (asked)
    return [
      "words",
      asked.question ?? "Attend to your legs",
      `Trial ${asked.trial} of ${asked.trials}`,
    ];
  return ["words", "Please rest", ""];
}

function draw(view) {
  const [className, cue, detail] = words(view);
  document.body.className = className;
  setText("cue", cue);
  setText("detail", detail);
  const bar = view?.stale ? null : view?.bar;
  show("bar", bar);
  if (bar) {
    byId("bar").ariaValueNow = Math.round(100 * bar.confidence);
    byId("confidence").style.width = `${100 * bar.confidence}%`;
    byId("needed").style.left = `${100 * bar.needed}%`;
  }
  show("simulated", view?.simulated);
}

const stop = () => sendStop().catch(() => draw(null));

byId("stop").addEventListener("click", stop);
onStopKey(stop);
byId("full-screen").addEventListener("click", () => document.documentElement.requestFullscreen());
keepAsking("cue", 20, draw);
