// Step 5: the settings, manual trains, the mapping table and blocked pairs.

import {
  act,
  byId,
  changed,
  fill,
  onClick,
  onSubmit,
  pair,
  request,
  sentence,
  setText,
  show,
  tableRows,
  valuesOf,
} from "./page.js";

const PULSE = ["current_ma", "frequency_hz", "phase_us"];
const form = byId("settings-form");
const legs = Object.fromEntries(["left", "right"].map((leg) => [leg, addLeg(leg)]));

function addLeg(leg) {
  const fields = byId("leg").content.firstElementChild.cloneNode(true);
  fields.id = `${leg}-leg`;
  fields.querySelector("strong").textContent = `${sentence(leg)} leg`;
  return byId("legs").appendChild(fields);
}

function typed() {
  const { size, size_key, longest_s } = valuesOf(form);
  const settings = { [size_key]: size, longest_s };
  for (const [leg, fields] of Object.entries(legs)) {
    const { used, cathode, anode, cathode_output, anode_output, ...pulse } = valuesOf(fields);
    if (used)
      settings[leg] = {
        contacts: [cathode, anode],
        outputs: [cathode_output, anode_output],
        ...pulse,
      };
  }
  return settings;
}

function load(settings) {
  const sizeKey = "area_mm2" in settings ? "area_mm2" : "diameter_mm";
  form.elements.size_key.value = sizeKey;
  form.elements.size.value = settings[sizeKey] ?? "";
  form.elements.longest_s.value = settings.longest_s;
  for (const [leg, { elements }] of Object.entries(legs)) {
    const { contacts = [], outputs = [], ...pulse } = settings[leg] ?? {};
    elements.used.checked = leg in settings;
    ["cathode", "anode"].forEach((end, i) => {
      elements[end].value = contacts[i] ?? "";
      elements[`${end}_output`].value = outputs[i] ?? "";
    });
    for (const key of PULSE) elements[key].value = pulse[key] ?? "";
  }
}

let held = {};

async function check() {
  const checked = await request("check_settings", typed()).catch(() => null);
  if (!checked)
    return setText("settings-verdict", "These settings could not be checked.", "grow bad");
  const { uc_cm2, limit_uc_cm2: limit, refusal, summary, warnings } = checked;
  for (const [leg, fields] of Object.entries(legs)) {
    const density = uc_cm2[leg];
    const k = summary?.stimulation[leg]
      ? `, k ${summary.stimulation[leg].shannon_k.toFixed(2)} of ${summary.limits.shannon_k}`
      : "";
    const textContent =
      density === undefined ? "Charge density" : `${density.toFixed(1)} of ${limit} µC/cm²${k}`;
    Object.assign(fields.querySelector("output"), {
      textContent,
      className: density > limit ? "bad" : "",
    });
    Object.assign(fields.querySelector("meter"), {
      max: limit,
      low: 0.9 * limit,
      high: 0.9999 * limit,
      optimum: 0,
      value: density ?? 0,
    });
  }
  if (refusal) return setText("settings-verdict", `Refused: ${refusal}`, "grow bad");
  const same = (leg) =>
    ["contacts", ...PULSE].every(
      (key) => String(summary.stimulation[leg]?.[key]) === String(held[leg]?.[key]),
    );
  const whether = Object.keys(legs).every(same)
    ? "The device holds these pairs and pulses."
    : "Not flashed yet.";
  setText(
    "settings-verdict",
    ["Within the limits.", whether, ...warnings.map(sentence)].join(" "),
    "grow",
  );
}

form.addEventListener("input", check);
onSubmit("settings-form", "set_settings", { fields: typed });
onClick("arm-manual", "manual");
// Only the button gives a train: Enter in a field must not.
byId("deliver-form").addEventListener("submit", (event) => event.preventDefault());
byId("deliver").addEventListener("click", () => act("deliver", valuesOf(byId("deliver-form"))));
onSubmit("percept-form", "percept", { clears: true });
onSubmit("block-form", "block", { clears: true });

export function draw({ device, settings, percepts, activity }, step) {
  if (step !== "stimulation") return;
  held = device?.legs ?? {};
  if (changed("settings", settings.form)) load(settings.form);
  if (changed("checked", [settings, held]) && device) check();
  const train = device?.run?.last_train;
  const manual = activity === "manual trains";
  show("arm-manual", !manual);
  show("disarm", manual);
  byId("deliver").disabled = !(manual && device.state === "armed");
  byId("add-percept").disabled = !train;
  const cut = train?.cut_by ? `, cut short by ${train.cut_by}` : "";
  setText(
    "last-train",
    train
      ? `Last: ${train.leg} leg, ${train.pulses} pulses, residual ${train.residual_mv} mV${cut}`
      : "",
  );
  setText("blocked", `Blocked for the day: ${settings.blocked.map(pair).join(", ") || "none"}`);
  const header = ["Leg", "Pair", "mA", "Hz", "µs", "s", "What was felt", "Where"];
  fill("percepts", percepts, () =>
    tableRows(
      header,
      percepts
        .toReversed()
        .map((row) => [
          row.leg,
          pair([row.cathode, row.anode]),
          ...PULSE.map((key) => row[key]),
          row.duration_s,
          row.sensation,
          row.location,
        ]),
    ),
  );
}
