// The choice of decoder, and steps 2 to 4: record, train, and calibrate the thresholds.

import {
  act,
  byId,
  changed,
  fill,
  fillFiles,
  items,
  make,
  onClick,
  onSubmit,
  optionFields,
  setText,
  show,
  tableRows,
  tick,
  ticked,
} from "./page.js";
import { drawHistograms } from "./plots.js";

const LEAST_RHO = 0.85;
const both = (values) => values?.map((value) => value.toFixed(3)).join(" / ") ?? "–";

// Only walking has a published pass mark.
function rho(value, effector) {
  const judged = value < LEAST_RHO ? "bad" : "good";
  return make("strong", { className: effector === "exoskeleton" ? judged : "" }, value.toFixed(3));
}

function score({ cv_rho, cv_r2, effector }) {
  if (cv_r2 !== null) return `R² ${cv_r2.toFixed(3)}`;
  return cv_rho === null ? "not trained on labels" : rho(cv_rho, effector);
}

byId("decoder").addEventListener("change", ({ target }) =>
  act("choose_decoder", { decoder: target.value }),
);
onSubmit("grasp-form", "grasp_task");
onClick("train-simulated", "train_simulated");
onSubmit("record-form", "record");
onSubmit("train-form", "train", {
  fields: (values) => ({
    ...values,
    recordings: ticked("recordings"),
    inputs: ticked("train-channels"),
  }),
});
onSubmit("calibrate-form", "calibrate");
onSubmit("thresholds-form", "set_thresholds");

export function draw(state, step) {
  const { decoders } = state.catalogue;
  const chosen = decoders[state.decoder];
  fill("decoder", Object.keys(decoders), (names) => names.map((name) => make("option", { value: name }, name)));
  if (changed("chosen", state.decoder)) byId("decoder").value = state.decoder;
  setText("decoder-summary", chosen.summary);
  if (step === "record") drawRecording(state, chosen);
  if (step === "train") drawTraining(state, chosen);
  if (step === "thresholds") drawCalibration(state);
}

const isHand = (effector) => effector === "glove" || effector === "orthosis";

function drawRecording({ device, grasp_task }, chosen) {
  const warnings = [
    device?.by_radio && "The radio cannot carry the raw signal. Record over the cable.",
    chosen.on_host && "This decoder's signal does not pass through the device. Name its file in step 3.",
  ];
  fill("record-warnings", warnings.filter(Boolean), items);
  show("grasp-task", isHand(chosen.effector));
  setText(
    "grasp-feedback",
    isHand(device?.notes?.effector)
      ? "The model on the device judges each second, and moves the participant's confidence bar."
      : "The device has no model for a hand, so the verdicts are sham: 85 % succeed, at random.",
  );
  const results = grasp_task?.results ?? [];
  const each = results.map(({ success, right }) => `${success ? "✓" : "✗"}${right ?? ""}`);
  const met = `${results.filter(({ success }) => success).length} of ${results.length} succeeded`;
  const sham = results[0]?.sham ? " (sham)" : "";
  setText("grasp-results", results.length ? `${met}${sham}: ${each.join(" ")}` : "");
}

function drawTraining({ device, recordings, models }, chosen) {
  show("train-logs", !chosen.on_host);
  show("train-file", chosen.on_host);
  show("train-simulated", device?.simulated);
  setText("paper-label", `The setting of ${chosen.paper}, with no search`);
  fill("train-options", chosen.options, optionFields);
  fillFiles("recordings", recordings, "None yet. Record one in step 2.");
  fill("train-channels", device?.channel_names ?? [], (names) =>
    names.map((name, input) => {
      const verdict = device.signal?.channels[input].verdict ?? "good";
      return tick(input, verdict === "good", verdict === "good" ? name : `${name} (${verdict})`);
    }),
  );
  const header = ["Model", "Decoder", "Id", "Cross-validated rho", "Lag (s)", "Channels", "MOVE / IDLE", ""];
  fill("models", [models, device?.model_id], () =>
    tableRows(
      header,
      models
        .toReversed()
        .map((model) => [
          model.file,
          model.decoder,
          model.model_id,
          score(model),
          model.cv_lag_s?.toFixed(1) ?? "–",
          model.channels,
          both(model.thresholds),
          model.model_id === device?.model_id
            ? make("strong", { className: "good" }, "On the device")
            : make(
                "button",
                { type: "button", onclick: () => act("flash", { model: model.file }) },
                "Flash",
              ),
        ]),
    ),
  );
  fill("model-warnings", models.at(-1)?.warnings ?? [], items);
}

function drawCalibration({ calibration, device }) {
  const { thresholds, scale, effector } = device?.notes ?? {};
  setText(
    "held-thresholds",
    thresholds
      ? `The device's value is ${scale[0]}, and its MOVE / IDLE thresholds are ${both(thresholds)}.`
      : "The device holds no model with thresholds.",
  );
  const latest = calibration?.runs.at(-1);
  show("calibration", latest);
  if (!latest) return;
  drawHistograms(byId("histograms"), latest, calibration.scale);
  const header = [
    "Runs",
    "90th of IDLE / 10th of MOVE",
    "Proposed MOVE / IDLE",
    "rho",
    "In use before",
    "rho",
    "Flashed",
  ];
  fill("calibration-runs", calibration, () =>
    tableRows(
      header,
      calibration.runs.map((run) => [
        `${run.runs} of ${calibration.planned}`,
        both(run.percentiles),
        both(run.proposed),
        rho(run.proposed_rho, effector),
        both(run.before),
        rho(run.before_rho, effector),
        run.proposed_rho > run.before_rho ? "the proposed" : "no change",
      ]),
    ),
  );
  setText("calibration-remarks", latest.remarks.join(" "));
  fill("calibration-warnings", latest.warnings, items);
}
