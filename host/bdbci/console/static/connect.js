// Step 1: the device, and each channel's signal.

import { byId, changed, fill, items, make, onClick, onSubmit, setText, show } from "./page.js";
import { drawSignal } from "./plots.js";

const RANGES_UV = [50, 100, 200, 500, 1000, 2000, 6400];
const STALE_S = 2;

onSubmit("connect-form", "connect");
onSubmit("names-form", "name_channels");
onClick("use-bench", "connect", { virtual: true });
onClick("watch", "watch");
onClick("measure", "impedance");
onClick("disconnect", "disconnect");

export function draw({ device, ports, speed }, step) {
  if (step !== "connect") return;
  show("unconnected", !device);
  show("connected", device);
  fill("ports", ports, () => ports.map((value) => make("option", { value })));
  setText(
    "speed",
    speed > 1
      ? `Its runs go up to ${speed} times as fast as real time.`
      : "Start the console with --speed 20 to hurry it.",
  );
  if (!device) return;
  setText(
    "device-name",
    `Connected to ${device.name} (board ${device.board}${device.simulated ? ", simulated" : ""})${device.by_radio ? " by radio" : ""}`,
  );
  if (changed("names", device.channel_names))
    byId("names-form").elements.names.value = device.channel_names.join(", ");
  show("watch", !device.watching);
  fill("signal-warnings", device.signal?.warnings ?? [], items);
  fill("channels", device.signal?.channels.map((each) => each.name) ?? [], (names) =>
    names.map(tile),
  );
  if (device.signal) drawChannels(device);
  else
    setText(
      "signal-caption",
      device.watching ? "Waiting for the signal…" : "The signal is not being watched.",
    );
}

function tile(name) {
  const heading = make(
    "div",
    {},
    make("strong", { title: name }, name),
    make("span", { className: "quiet" }),
    make("span"),
  );
  return make("div", { className: "channel" }, heading, make("canvas"));
}

function drawChannels({ signal, watching, impedances_ohm, input_ohms }) {
  const sizesUv = signal.channels.map((each) => each.rms_uv).sort((a, b) => a - b);
  const liveUv = sizesUv.filter((uv) => uv > 0);
  const rangeUv = RANGES_UV.find((uv) => uv > 3 * liveUv[liveUv.length >> 1]) ?? RANGES_UV.at(-1);
  const stale = !watching || signal.age_s > STALE_S;
  const good = signal.channels.filter((each) => each.verdict === "good").length;
  const figure = signal.ranges_uv ? "peak-to-peak level" : "RMS";
  const shown = `The last ${signal.shown_s.toFixed(0)} s, ±${rangeUv} µV, with each channel's ${figure}.`;
  byId("channels").classList.toggle("stale", stale);
  setText(
    "signal-caption",
    stale
      ? `Not live: this is from ${signal.age_s.toFixed(0)} s ago.`
      : `${good} of ${sizesUv.length} channels are good. ${shown}`,
  );
  signal.channels.forEach(({ name, rms_uv, verdict }, i) => {
    const element = byId("channels").children[i];
    const [, figures, judged] = element.firstChild.children;
    const own = Number.isFinite(input_ohms[i]) ? `${(input_ohms[i] / 1000).toFixed(1)} kΩ, ` : "";
    const pair = Number.isFinite(impedances_ohm[name]) ? `pair ${impedances_ohm[name]} Ω, ` : "";
    figures.textContent = `${pair || own}${(signal.ranges_uv?.[i] ?? rms_uv).toFixed(0)} µV`;
    Object.assign(judged, { textContent: verdict, className: verdict === "good" ? "good" : "bad" });
    element.classList.toggle("poor", verdict !== "good");
    drawSignal(element.lastChild, signal.traces_uv[i], rangeUv);
  });
}
