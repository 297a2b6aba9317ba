// The participant's page. It can show, and it can stop; its token allows nothing else.

import { byId, setText, show } from "./page.js";
import { keepAsking, onStopKey, sendStop } from "./server.js";

function words(view) {
  if (!view) return ["words", "Please rest", "The console is not answering."];
  const { cue, asked, decoded, stale } = view;
  if (stale) return ["words", "Please rest", "The device is not answering."];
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
  show("simulated", view?.simulated);
}

const stop = () => sendStop().catch(() => draw(null));

byId("stop").addEventListener("click", stop);
onStopKey(stop);
byId("full-screen").addEventListener("click", () => document.documentElement.requestFullscreen());
keepAsking("cue", 20, draw);
