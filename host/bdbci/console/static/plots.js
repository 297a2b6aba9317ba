// The console's drawings.

const INK = "#1c2026",
  QUIET = "#565c66",
  GRID = "#e4e7eb",
  RED = "#c21807";
const MOVE = "#009e73",
  MOVE_CUE = "#dff3ec",
  IDLE = "#8a8f98";
const LEGS = { left: "#0072b2", right: "#e69f00" };
const RESIDUAL_LIMIT_MV = 50;
const LONGEST_HOLD_S = 1; // A longer wait between decisions is drawn as a gap.

const brief = (value) => String(Number(value.toPrecision(3)));

function penFor(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.textBaseline = "middle";
  return {
    width,
    height,
    box(x0, y0, x1, y1, colour) {
      context.fillStyle = colour;
      context.fillRect(x0, y0, x1 - x0, y1 - y0);
    },
    // A null among the points lifts the pen.
    line(points, colour, thickness = 1, dashes = []) {
      Object.assign(context, { strokeStyle: colour, lineWidth: thickness, lineJoin: "round" });
      context.setLineDash(dashes);
      context.beginPath();
      points.forEach(
        (at, i) => at && (points[i - 1] ? context.lineTo(...at) : context.moveTo(...at)),
      );
      context.stroke();
    },
    text(words, x, y, textAlign = "left", fillStyle = QUIET) {
      Object.assign(context, { textAlign, fillStyle }).fillText(words, x, y);
    },
  };
}

export function drawSignal(canvas, traceUv, rangeUv) {
  const pen = penFor(canvas);
  const y = (uv) => (pen.height / 2) * (1 - Math.max(-1, Math.min(1, uv / rangeUv)));
  pen.line(
    traceUv.map((uv, i) => [(i / traceUv.length) * pen.width, y(uv)]),
    INK,
    0.8,
  );
}

export function drawHistograms(canvas, { histograms, chosen }, [name, least, highest]) {
  const pen = penFor(canvas);
  const at = (value) => x((value - least) / (highest - least));
  const [left, right, top, bottom] = [44, pen.width - 16, 26, pen.height - 36];
  const most = Math.ceil(Math.max(...histograms.idle, ...histograms.move) * 10) / 10;
  const x = (value) => left + value * (right - left);
  const y = (share) => bottom - (share / most) * (bottom - top);
  for (const share of [0, most / 2, most]) {
    pen.line(
      [
        [left, y(share)],
        [right, y(share)],
      ],
      GRID,
    );
    pen.text(`${Math.round(share * 100)}%`, left - 6, y(share), "right");
  }
  for (let tenth = 0; tenth <= 10; tenth++)
    pen.text(brief(least + ((highest - least) * tenth) / 10), x(tenth / 10), bottom + 11, "center");
  pen.text(name, right, bottom + 28, "right");
  [
    ["idle", IDLE],
    ["move", MOVE],
  ].forEach(([cue, colour], side) => {
    const bins = histograms[cue].length;
    histograms[cue].forEach((share, bin) => {
      const from = (bin + 0.08 + side * 0.42) / bins;
      pen.box(x(from), y(share), x(from + 0.42 / bins), bottom, colour);
    });
    pen.box(left + side * 200, bottom + 23, left + side * 200 + 10, bottom + 33, colour);
    pen.text(`Decisions under ${cue.toUpperCase()} cues`, left + side * 200 + 14, bottom + 28);
  });
  const [moveAbove, idleBelow] = chosen;
  for (const value of chosen)
    pen.line(
      [
        [at(value), top - 8],
        [at(value), bottom],
      ],
      INK,
      1,
      [5, 4],
    );
  const middle = Math.min(Math.max(at((moveAbove + idleBelow) / 2), 140), pen.width - 140);
  pen.text(
    `IDLE below ${idleBelow.toFixed(2)}, MOVE above ${moveAbove.toFixed(2)}`,
    middle,
    8,
    "center",
    INK,
  );
}

export function drawTimeline(canvas, run) {
  const pen = penFor(canvas);
  const [left, right, bottom] = [92, pen.width - 84, pen.height - 22];
  const fromS = Math.max(run.time_s - run.shown_s, 0);
  const x = (s) => left + Math.min(Math.max((s - fromS) / run.shown_s, 0), 1) * (right - left);
  const lane = (name, top, spans) => {
    pen.text(name, left - 8, top + 7, "right");
    pen.line(
      [
        [left, top + 14],
        [right, top + 14],
      ],
      GRID,
    );
    for (const [from, to, colour] of spans)
      pen.box(x(from), top, x(to ?? run.time_s), top + 14, colour);
  };
  const moves = run.cues.flatMap(([s, cue], i) =>
    cue === "move" ? [[s, run.cues[i + 1]?.[0], MOVE]] : [],
  );
  for (const [from, to] of moves) pen.box(x(from), 4, x(to ?? run.time_s), bottom, MOVE_CUE);
  for (let s = Math.ceil(fromS / 10) * 10; s <= fromS + run.shown_s; s += 10) {
    pen.line(
      [
        [x(s), bottom],
        [x(s), bottom + 4],
      ],
      QUIET,
    );
    pen.text(`${s} s`, x(s), bottom + 14, "center");
  }
  if (run.cues.length) lane("MOVE cue", 4, moves);
  const lanesTop = bottom - ({ exoskeleton: 120, wrist: 20 }[run.effector] ?? 42);
  if (run.decodes) {
    drawValue(pen, run, x, left, right, 42, lanesTop - 14);
    const held = (i) => run.decisions[i + 1]?.[0];
    lane(
      run.effector === "wrist" ? "Above rest" : "MOVE state",
      lanesTop,
      run.decisions.flatMap(([s, , move], i) =>
        move ? [[s, held(i) && held(i) + 0.05, INK]] : [],
      ),
    );
  }
  if (run.decodes && ["glove", "orthosis"].includes(run.effector)) {
    const closing = run.hand.flatMap(([s, command], i) =>
      command === "close" ? [[s, run.hand[i + 1]?.[0], LEGS.left]] : [],
    );
    lane("Hand closing", lanesTop + 22, closing);
  }
  if (run.decodes && run.effector === "exoskeleton") {
    lane(
      "Swings",
      bottom - 98,
      run.swings.map(([from, to, leg]) => [from, to, LEGS[leg]]),
    );
    lane(
      "Stimulation",
      bottom - 76,
      run.trains.map(([from, to, leg]) => [from, to, LEGS[leg]]),
    );
    Object.entries(LEGS).forEach(([leg, colour], i) => {
      pen.box(right + 8, bottom - 92 + 16 * i, right + 18, bottom - 82 + 16 * i, colour);
      pen.text(`${leg} leg`, right + 22, bottom - 87 + 16 * i);
    });
    drawResiduals(
      pen,
      run.trains.filter(([, to]) => to > fromS),
      x,
      left,
      right,
      bottom - 26,
    );
  }
  for (const [s] of run.notes.filter(([at]) => at >= fromS)) {
    pen.line(
      [
        [x(s), 4],
        [x(s), bottom],
      ],
      "#5b3f94",
      1.5,
      [2, 3],
    );
  }
}

function drawValue(pen, run, x, left, right, top, bottom) {
  const [name, least, most] = run.scale;
  const share = (value) => Math.min(Math.max((value - least) / (most - least), 0), 1);
  const y = (value) => bottom - share(value) * (bottom - top);
  pen.text(name, left, top - 11);
  for (const value of [least, most]) {
    pen.line(
      [
        [left, y(value)],
        [right, y(value)],
      ],
      GRID,
    );
    pen.text(brief(value), left - 8, y(value), "right");
  }
  run.thresholds?.forEach((value, i) => {
    pen.line(
      [
        [left, y(value)],
        [right, y(value)],
      ],
      QUIET,
      1,
      [5, 4],
    );
    pen.text(`${["MOVE", "IDLE"][i]} ${value.toFixed(2)}`, right + 8, y(value) + (i ? 6 : -6));
  });
  const points = run.decisions.flatMap(([s, value], i) => {
    if (value === null) return [null];
    const alone = !(s - run.decisions[i - 1]?.[0] < LONGEST_HOLD_S);
    if (alone) pen.box(x(s) - 2, y(value) - 2, x(s) + 2, y(value) + 2, INK);
    return alone ? [null, [x(s), y(value)]] : [[x(s), y(value)]];
  });
  pen.line(points, INK, 1.5);
}

function drawResiduals(pen, trains, x, left, right, middle) {
  const y = (mv) => middle - Math.max(-1.1, Math.min(1.1, mv / RESIDUAL_LIMIT_MV)) * 22;
  pen.text("Residual", left - 8, middle, "right");
  pen.line(
    [
      [left, middle],
      [right, middle],
    ],
    GRID,
  );
  for (const mv of [RESIDUAL_LIMIT_MV, -RESIDUAL_LIMIT_MV]) {
    pen.line(
      [
        [left, y(mv)],
        [right, y(mv)],
      ],
      RED,
      0.7,
      [2, 3],
    );
    pen.text(`${mv > 0 ? "+" : "−"}${RESIDUAL_LIMIT_MV} mV`, right + 8, y(mv));
  }
  for (const [from, to, leg, mv] of trains)
    pen.box(x(from), y(mv) - 2, x(to), y(mv) + 2, LEGS[leg]);
}
