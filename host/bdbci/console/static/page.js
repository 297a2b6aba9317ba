// Building the page and acting on its forms. What people typed only ever becomes text nodes.

import { Refusal, ask } from "./server.js";

export const byId = (id) => document.getElementById(id);
// A first word such as cv_rho or a file's name keeps its case.
export const sentence = (text) =>
  text.replace(/^[a-z](?=[a-z']*(?:[ :,]|$))/, (c) => c.toUpperCase());
export const pair = (contacts) => contacts.join("-");
export const clock = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// An unchanged text is left alone, so that it stays selected and is not read out again.
export function setText(id, text, className) {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
  if (className !== undefined) element.className = className;
}

export function show(id, shown) {
  byId(id).hidden = !shown;
}

const builtFrom = new Map();

export function changed(name, data) {
  const key = JSON.stringify(data);
  return builtFrom.get(name) !== key && Boolean(builtFrom.set(name, key));
}

// Builds only when the data have changed, so that ticks and focus survive.
export function fill(id, data, build) {
  if (changed(id, data)) byId(id).replaceChildren(...build(data));
}

export const items = (texts) => texts.map((text) => make("li", {}, sentence(text)));

export function tableRows(header, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  return rows.length ? [line("th", header), ...rows.map((cells) => line("td", cells))] : [];
}

export const tick = (value, checked, label = value) =>
  make("label", { className: "tick" }, make("input", { type: "checkbox", value, checked }), label);

export const ticked = (id) => [...byId(id).querySelectorAll(":checked")].map((box) => box.value);

// With the newest ticked.
export function fillFiles(id, names, whenNone) {
  fill(id, names, () =>
    names.length
      ? names.map((name) => tick(name, name === names.at(-1)))
      : [make("span", { className: "quiet" }, whenNone)],
  );
}

// A field for each of a decoder's options; one that is left empty keeps its default.
export const optionFields = (options) =>
  options.map(({ keyword, flag, help, metavar, switch: isSwitch }) => {
    const kind = isSwitch ? { type: "checkbox" } : { placeholder: metavar };
    const input = make("input", { name: `option_${keyword}`, ...kind });
    return make("label", {}, make("code", {}, flag), input, help);
  });

export function valuesOf(form) {
  const named = [...form.elements].filter((input) => input.name);
  const read = { checkbox: (input) => input.checked, number: (input) => input.valueAsNumber };
  return Object.fromEntries(named.map((i) => [i.name, read[i.type] ? read[i.type](i) : i.value]));
}

// What is typed but not yet sent survives a reload too.
export function keepDrafts() {
  const inputs = [...document.querySelectorAll("form:not([data-from-server]) [name]")];
  const property = (input) => (input.type === "checkbox" ? "checked" : "value");
  const key = (input) => `${input.form.id}.${input.name}`;
  const drafts = JSON.parse(sessionStorage.drafts ?? "{}");
  for (const input of inputs) input[property(input)] = drafts[key(input)] ?? input[property(input)];
  addEventListener("pagehide", () => {
    sessionStorage.drafts = JSON.stringify(
      Object.fromEntries(inputs.map((i) => [key(i), i[property(i)]])),
    );
  });
}

let lastRequest = Promise.resolve();

// One at a time, so that waiting requests never use up the connections that STOP needs.
export function request(action, fields) {
  const answer = lastRequest.then(() => ask(action, fields));
  lastRequest = answer.catch(() => null);
  return answer;
}

// Gives whether it was done, and shows why not.
export async function act(action, fields = {}) {
  show("refusal", false);
  try {
    return Boolean(await request(action, fields));
  } catch (error) {
    const unexplained = "The console did not take that. Look at the terminal where it was started.";
    setText("refusal", error instanceof Refusal ? sentence(error.message) : unexplained);
    show("refusal", true);
    return false;
  }
}

export function onClick(id, action, fields = {}) {
  byId(id).addEventListener("click", () => act(action, fields));
}

export function onSubmit(id, action, { fields = (values) => values, clears = false } = {}) {
  const form = byId(id);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if ((await act(action, fields(valuesOf(form)))) && clears) form.reset();
  });
}
