// Steps 2 to 4: record, train, and calibrate the thresholds.

import {
  act,
  byId,
  fill,
  fillFiles,
  items,
  make,
  onSubmit,
  setText,
  show,
  tableRows,
  tick,
  ticked,
} from "./page.js";
import { drawHistograms } from "./plots.js";

const LEAST_RHO = 0.85;
const both = (values) => values.map((value) => value.toFixed(3)).join(" / ");
const rho = (value) =>
  make("strong", { className: value < LEAST_RHO ? "bad" : "good" }, value.toFixed(3));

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
  if (step === "train") drawTraining(state);
  if (step === "thresholds") drawCalibration(state);
}

function drawTraining({ device, recordings, models }) {
  fillFiles("recordings", recordings, "None yet. Record one in step 2.");
  fill("train-channels", device?.channel_names ?? [], (names) =>
    names.map((name, input) => {
      const verdict = device.signal?.channels[input].verdict ?? "good";
      return tick(input, verdict === "good", verdict === "good" ? name : `${name} (${verdict})`);
    }),
  );
  const header = ["Model", "Id", "Cross-validated rho", "Lag (s)", "Channels", "MOVE / IDLE", ""];
  fill("models", [models, device?.model_id], () =>
    tableRows(
      header,
      models
        .toReversed()
        .map((model) => [
          model.file,
          model.model_id,
          rho(model.cv_rho),
          model.cv_lag_s.toFixed(1),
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

function drawCalibration({ calibration }) {
  const latest = calibration?.runs.at(-1);
  show("calibration", latest);
  if (!latest) return;
  drawHistograms(byId("histograms"), latest);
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
        rho(run.proposed_rho),
        both(run.before),
        rho(run.before_rho),
        run.proposed_rho > run.before_rho ? "the proposed" : "no change",
      ]),
    ),
  );
  setText("calibration-remarks", latest.remarks.join(" "));
  fill("calibration-warnings", latest.warnings, items);
}
