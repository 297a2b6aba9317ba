// Step 7, and the live panel of any run.

import {
  byId,
  clock,
  fill,
  fillFiles,
  items,
  make,
  onClick,
  onSubmit,
  sentence,
  setText,
  show,
  ticked,
} from "./page.js";
import { drawTimeline } from "./plots.js";
import { withToken } from "./server.js";

// The step that shows each kind of log.
const STEPS = {
  training: "record",
  calibration: "thresholds",
  mapping: "stimulation",
  counting: "tasks",
  discrimination: "tasks",
  walk: "walk",
};

onSubmit("walk-form", "walk");
onClick("calibrate-duplex", "duplex");
onSubmit("note-form", "note", { clears: true });
onSubmit("report-form", "report", { fields: () => ({ walks: ticked("walks") }) });

export function draw({ device, walks, reports }, step) {
  setText("duplex-label", `Full duplex${device?.duplex_calibrated ? "" : " (not calibrated)"}`);
  fillFiles("walks", walks, "None yet.");
  fill("reports", reports, () =>
    reports.map((name) =>
      make("a", { href: withToken(`/reports/${name}`), target: "_blank", rel: "noopener" }, name),
    ),
  );
  const run = device?.run;
  const shown =
    run &&
    STEPS[run.file.split(/[-.]/)[1]] === step &&
    (!run.ended || step === "walk" || step === "record");
  show("run", shown);
  for (const form of ["walk-form", "report-form"]) show(form, !shown || run.ended);
  if (shown) drawRun(run, device);
}

function drawRun(run, device) {
  const length = run.planned_s ? ` of ${clock(run.planned_s)}` : "";
  const ended = run.ended ? `ENDED (${run.ended}) at ` : "";
  setText(
    "run-title",
    `${sentence(run.condition)}, ${run.file}: ${ended}${clock(run.time_s)}${length}`,
  );
  show("run-progress", run.planned_s);
  byId("run-progress").value = run.planned_s ? run.time_s / run.planned_s : 0;
  fill("run-facts", facts(run, device), (all) =>
    all.map(([name, value, className = ""]) =>
      make("div", { className }, make("dt", {}, name), make("dd", {}, value)),
    ),
  );
  show("timeline", run.cues.length);
  byId("timeline").classList.toggle("short", !run.decodes);
  drawTimeline(byId("timeline"), run);
  fill("run-remarks", [run.remark, run.ended && run.alarm].filter(Boolean), items);
  byId("add-note").disabled = Boolean(run.ended);
  fill("notes", run.notes, () =>
    run.notes
      .toReversed()
      .map(([s, text]) =>
        make("li", {}, make("span", { className: "quiet" }, `${s.toFixed(1)} s `), text),
      ),
  );
}

function facts(run, device) {
  const [, value, move] = (!run.ended && run.decisions.at(-1)) || [];
  const decoded = move === undefined ? null : move ? "move" : "idle";
  const lost = Object.values(run.link.lost).reduce((sum, count) => sum + count, 0);
  const troubles = run.link.losses ? `${run.link.losses} drops, ${lost} lost` : `${lost} lost`;
  const link = [
    `Link: ${device.retries + device.damaged_frames} errors`,
    run.link.up ? troubles : "DOWN",
    lost || !run.link.up ? "bad" : "",
  ];
  const cue = ["Cue", run.cue?.toUpperCase() ?? "–", run.cue ?? ""];
  if (!run.decodes) return run.cues.length ? [cue, link] : [link];
  return [
    cue,
    ["State", decoded?.toUpperCase() ?? "–", decoded ?? ""],
    ["P(MOVE)", value === null ? "no signal" : (value?.toFixed(2) ?? "–")],
    [
      "Running rho",
      run.score ? `${run.score.rho.toFixed(2)} at ${run.score.lag_s.toFixed(1)} s` : "–",
    ],
    ["Steps", run.steps],
    ["Trains, charge", `${run.train_count}, ${run.charge_uc.toFixed(0)} µC`],
    ["Residual", run.last_train ? `${run.last_train.residual_mv} mV` : "–"],
    link,
  ];
}
