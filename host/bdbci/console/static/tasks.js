// Step 6: the blind tasks.

import {
  act,
  byId,
  fill,
  items,
  make,
  onSubmit,
  sentence,
  setText,
  show,
  tableRows,
} from "./page.js";

for (const task of ["counting", "discrimination"]) {
  onSubmit(`${task}-form`, "task", {
    fields: (values) => ({ ...values, task, stand_in: byId("stand-in").checked }),
  });
}

export function draw({ device, tasks }, step) {
  if (step !== "tasks") return;
  const asked = device?.asked;
  show("stand-in-choice", device?.bench);
  show("trial", asked);
  if (asked) {
    setText(
      "trial-title",
      `Trial ${asked.trial} of ${asked.trials}: ${asked.question ?? "under way"}`,
    );
    fill("answers", asked, ({ trial, answers }) =>
      answers.map((answer) =>
        make(
          "button",
          { type: "button", onclick: () => act("answer", { trial, answer }) },
          answer === "null" ? "nothing" : answer,
        ),
      ),
    );
  }
  fill("task-results", tasks, () => tasks.toReversed().map(result));
}

function result({ task, simulated, complete, scores, draws, warnings, table }) {
  const header = [
    "Trials",
    "Correct",
    "Accuracy",
    `As good in ${draws.toLocaleString("en")} draws`,
    "p",
  ];
  const rows = scores.map(({ group, trials, correct, draws_as_good, p }) => [
    group,
    `${correct} of ${trials}`,
    `${((100 * correct) / trials).toFixed(0)}%`,
    draws_as_good?.toLocaleString("en") ?? "",
    draws_as_good === 0 ? `< ${(1 / draws).toExponential()}` : (p?.toPrecision(2) ?? ""),
  ]);
  return make(
    "div",
    { className: "card" },
    make(
      "h2",
      {},
      `${sentence(task)}${simulated ? " (simulated)" : ""}${complete ? "" : ", incomplete"}`,
    ),
    make("ul", { className: "warnings" }, ...items(warnings)),
    make("table", {}, ...tableRows(header, rows)),
    make("p", { className: "quiet" }, `Each trial is in ${table}.`),
  );
}
