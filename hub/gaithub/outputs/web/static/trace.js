// Draws one sensor's last seconds.

export const SHOWN_S = 8;
const RATE_HZ = 50;
const MARGIN = 14;

/** `endS` is the time at the right edge. */
export function drawTrace(canvas, trace, endS) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);

  const values = trace.runs.flatMap((run) => run.values);
  const [low, high] = [Math.min(-trace.least_reach, ...values), Math.max(trace.least_reach, ...values)];
  const x = (t) => width * (1 + (t - endS) / SHOWN_S);
  const y = (value) => MARGIN + ((height - 2 * MARGIN) * (high - value) / (high - low));
  const stroke = (name, lineWidth, path) => {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth, lineJoin: "round" });
    pen.beginPath();
    path();
    pen.stroke();
  };
  // A mark is drawn only where there are samples.
  const mark = (times, fill, outline, shape) => {
    for (const t of times) {
      const value = trace.runs.map((run) => run.values[Math.round((t - run.t) * RATE_HZ)]).find(Number.isFinite);
      if (value === undefined) continue;
      stroke(outline, 3, () => shape(x(t), y(value)));
      pen.fillStyle = colour(fill);
      pen.fill();
    }
  };

  stroke("line", 1, () => [0, width].forEach((across) => pen.lineTo(across, y(0))));
  for (const run of trace.runs) {
    stroke("accent", 1.8, () => run.values.forEach((value, row) => pen.lineTo(x(run.t + row / RATE_HZ), y(value))));
  }
  mark(trace.toe_offs, "paper", "warn", (across, down) => pen.arc(across, down, 3.5, 0, 2 * Math.PI));
  mark(trace.strikes, "ink", "paper", (across, down) => {
    for (const [right, up] of [[0, 0], [-5.5, 10], [5.5, 10]]) pen.lineTo(across + right, down - up);
    pen.closePath();
  });
}
