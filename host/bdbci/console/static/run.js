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
  optionFields,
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
  run: "walk",
};

const LONGEST_NAME = 16;

onSubmit("walk-form", "walk");
onSubmit("surface-form", "flash_surface");
onClick("calibrate-duplex", "duplex");
onSubmit("note-form", "note", { clears: true });
onSubmit("report-form", "report", { fields: () => ({ walks: ticked("walks") }) });

export function draw({ device, walks, reports, catalogue, decoder }, step) {
  const { effector } = device?.notes ?? catalogue.decoders[decoder];
  setText("run-heading", effector === "exoskeleton" ? "Walk" : `Run the ${effector}`);
  fill("conditions", catalogue.outputs[effector], (all) =>
    all.map(([value, label]) => make("option", { value }, label)),
  );
  fill("run-options", catalogue.decoders[device?.notes?.decoder]?.run_options ?? [], optionFields);
  for (const element of document.querySelectorAll("[data-for]"))
    element.hidden = !element.dataset.for.includes(effector);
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
  if (shown && !run.ended) show("surface-form", false);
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
  show("timeline", run.cues.length || run.decodes);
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
  const name = run.scale[0].length > LONGEST_NAME ? "Value" : run.scale[0];
  const reading = [name, value === null ? "no signal" : (value?.toFixed(2) ?? "–")];
  if (run.effector === "wrist") return [reading, ...wristFacts(run.ended ? {} : run.wrist), link];
  return [
    cue,
    ["State", run.vetoed && decoded ? "VETOED" : (decoded?.toUpperCase() ?? "–"), decoded ?? ""],
    reading,
    [
      "Running rho",
      run.score ? `${run.score.rho.toFixed(2)} at ${run.score.lag_s.toFixed(1)} s` : "–",
    ],
    ...(run.effector === "exoskeleton" ? walkingFacts(run) : handFacts(run)),
    link,
  ];
}

function walkingFacts(run) {
  return [
    ["Steps", run.steps],
    ["Trains, charge", `${run.train_count}, ${run.charge_uc.toFixed(0)} µC`],
    ["Residual", run.last_train ? `${run.last_train.residual_mv} mV` : "–"],
  ];
}

function handFacts({ effector, hand, closings }) {
  return [
    [sentence(effector), hand.at(-1)?.[1].toUpperCase() ?? "HOLD"],
    ["Closings", closings],
  ];
}

function wristFacts({ angle_deg, decoded_deg, reached_deg, current_ma, doubt }) {
  const degrees = (value) => (Number.isFinite(value) ? `${value.toFixed(0)}°` : "–");
  return [
    ["Target", degrees(angle_deg)],
    ["Decoded", doubt ?? degrees(decoded_deg), doubt ? "bad" : ""],
    ["Reached", degrees(reached_deg)],
    ["Last pulse", current_ma === undefined ? "–" : `${current_ma.toFixed(1)} mA`],
  ];
}
