"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const [STATUS, OBJECTIVE] = [1, 2];
const KINDS = {
  feasible: { color: "#0072b2", symbol: "circle" },
  infeasible: { color: "#e69f00", symbol: "triangle-up-open" },
  failed: { color: "#c4381b", symbol: "x-thin-open" },
};
const ANSWER = "#009e73";
const MOST_VARIABLES = 60, MOST_LINES = 300, PAGE = 25;
const best = data.best === null ? null : data.rows[data.best];
const shown = data.shown.map((index) => data.rows[index]);
const variables = data.variables.slice(0, MOST_VARIABLES);

// Plotly reads tags in its labels, and a user's text must stay text.
const inert = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const short = (value) => (typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(7) : value);
const ofKind = (rows, kind) => rows.filter((row) => row[STATUS] === kind);

const waiting = new Map();
const observer = new IntersectionObserver(
  (entries) => entries.filter((each) => each.isIntersecting).forEach((each) => drawNow(each.target)),
  { rootMargin: "600px" },
);
addEventListener("beforeprint", () => [...waiting.keys()].forEach(drawNow));

/** A plot is drawn when it comes near the screen, so that the page opens at once. */
function plot(place, figure) {
  const element = typeof place === "string" ? document.getElementById(place) : place;
  if (!element) return;
  waiting.set(element, figure);
  observer.observe(element);
}

function drawNow(element) {
  if (!waiting.has(element)) return;
  const { traces, x, y, ...rest } = waiting.get(element)();
  waiting.delete(element);
  const axis = (keys) => ({ automargin: true, gridcolor: "#e9edf1", zeroline: false, exponentformat: "e", minorloglabels: "complete", ...keys });
  const layout = {
    margin: { l: 50, r: 16, t: 24, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: false,
    xaxis: axis(x),
    yaxis: axis(y),
    ...rest,
  };
  Plotly.newPlot(element, traces, layout, { responsive: true, displayModeBar: false });
}

const titled = (text, keys) => ({ title: { text: inert(text), standoff: 6 }, ...keys });

/** Values that span many powers of ten get a log scale. */
function scaleOf(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return low > 0 && high / low > 1000 ? "log" : "linear";
}

function timeUnit(seconds) {
  return seconds > 3 * 3600 ? [3600, "hours"] : seconds > 300 ? [60, "minutes"] : [1, "seconds"];
}

function progress(column, unit, title) {
  const points = [...data.progress, [...data.end, data.progress.at(-1)[2]]];
  const y = points.map((point) => point[2]);
  const line = { shape: "hv", color: KINDS.feasible.color };
  return {
    traces: [{ x: points.map((point) => point[column] / unit), y, line, mode: y.length > 2 ? "lines" : "lines+markers" }],
    x: titled(title, { rangemode: "tozero" }),
    y: titled("objective", { type: scaleOf(y) }),
  };
}

/** The axis reaches at least `least`, so that bars which are all tiny look it. */
function bars(rows, title, color, text, least = 0) {
  const places = rows.map((_, index) => index);
  const labels = rows.map(([name]) => inert(name.length > 36 ? `${name.slice(0, 35)}…` : name));
  const trace = { type: "bar", orientation: "h", x: rows.map((row) => row[1]), y: places, width: 0.6 };
  return {
    traces: [{ ...trace, marker: { color: rows.map(color) }, text: rows.map(text), textposition: "outside", constraintext: "none", cliponaxis: false, hoverinfo: "x" }],
    x: titled(title, { zeroline: true, range: [1.4 * Math.min(0, ...trace.x), 1.25 * Math.max(least, ...trace.x)] }),
    y: { tickvals: places, ticktext: labels, autorange: "reversed", showgrid: false, ticks: "outside", tickcolor: "#fff" },
  };
}

function barPlot(id, rows, ...rest) {
  const element = document.getElementById(id);
  if (element) element.style.height = `${Math.max(130, 70 + 24 * rows.length)}px`;
  plot(element, () => bars(rows, ...rest));
}

function scatter(variable, first) {
  const column = data.columns.indexOf(variable.name);
  const at = (row) => (variable.choices.length ? variable.choices.indexOf(row[column]) : row[column]);
  const dots = (name, rows, marker) => ({
    name,
    mode: "markers",
    marker,
    x: rows.map(at),
    y: rows.map((row) => row[OBJECTIVE] ?? 0),
    yaxis: name === "failed" ? "y2" : "y",
    text: rows.map((row) => `run ${row[0]}: ${inert(short(row[column]))}, ${short(row[OBJECTIVE]) ?? "failed"}`),
    hoverinfo: "text",
  });
  const traces = Object.entries(KINDS).map(([kind, look]) => dots(kind, ofKind(shown, kind), { ...look, size: 6, opacity: 0.7 }));
  if (best) traces.push(dots("best", [best], { color: ANSWER, symbol: "star", size: 14, line: { color: "#fff", width: 1 } }));
  const ticks = { tickvals: variable.choices.map((_, index) => index), ticktext: variable.choices.map(inert) };
  const objectives = shown.map((row) => row[OBJECTIVE]).filter((each) => each !== null);
  return {
    traces,
    x: titled(variable.name, variable.choices.length ? ticks : { type: variable.log ? "log" : "linear" }),
    y: titled("objective", { domain: [0, 0.9], type: scaleOf(objectives), visible: objectives.length > 0 }),
    yaxis2: { domain: [0.92, 1], visible: false, fixedrange: true },
    showlegend: first,
    legend: { orientation: "h", x: -0.2, y: 1.02, yanchor: "bottom", font: { size: 11 } },
    margin: { l: 50, r: 16, t: 50, b: 40 },
  };
}

/** Drawn as lines, since Plotly's own needs WebGL, which a remote desktop often lacks. */
function parallel() {
  const step = Math.ceil(shown.length / MOST_LINES);
  const rows = [...shown.filter((_, index) => index % step === 0), ...(best ? [best] : [])];
  const axes = [...variables.slice(0, 24), { name: data.columns[OBJECTIVE], choices: [] }].map((variable) => {
    const column = data.columns.indexOf(variable.name);
    const present = rows.filter((row) => row[column] !== null);
    const log = variable.log || (column === OBJECTIVE && scaleOf(present.map((row) => row[column])) === "log");
    const at = (row) => (variable.choices.length ? variable.choices.indexOf(row[column]) : log ? Math.log(row[column]) : row[column]);
    present.sort((a, b) => at(a) - at(b));
    const ends = present.length ? [present[0], present.at(-1)] : [];
    const height = (row) => (at(ends[1]) > at(ends[0]) ? (at(row) - at(ends[0])) / (at(ends[1]) - at(ends[0])) : 0.5);
    return { name: variable.name, labels: ends.map((row) => row[column]), height: (row) => (row[column] === null ? null : height(row)) };
  });
  const lines = (name, some, line, opacity) => ({
    name,
    line,
    opacity,
    mode: "lines",
    hoverinfo: "skip",
    x: some.flatMap(() => [...axes.keys(), null]),
    y: some.flatMap((row) => [...axes.map((axis) => axis.height(row)), null]),
  });
  const traces = Object.entries(KINDS).reverse().map(([kind, { color }]) => lines(kind, ofKind(rows, kind), { color, width: 0.7 }, 0.45));
  if (best) traces.push(lines("best", [best], { color: ANSWER, width: 4 }, 1));
  const label = (value) => inert(typeof value === "number" ? +value.toPrecision(4) : value);
  return {
    traces,
    x: { tickvals: [...axes.keys()], ticktext: axes.map((axis) => inert(axis.name)), gridcolor: "#8893a0", range: [-0.3, axes.length - 0.7] },
    y: { visible: false, range: [-0.1, 1.1] },
    annotations: axes.flatMap((axis, x) => axis.labels.map((value, top) => ({ x, y: top ? 1.05 : -0.05, text: label(value), showarrow: false, bgcolor: "#fff" }))),
    showlegend: true,
  };
}

function timeline() {
  const [unit, title] = timeUnit(data.end[1]);
  const slots = Math.max(...data.timeline.map((bar) => bar[0]));
  const traces = Object.entries({ ...KINDS, "left out": { color: "#8893a0" } }).map(([name, { color }]) => {
    const some = data.timeline.filter((bar) => bar[3] === name);
    return {
      name,
      type: "bar",
      orientation: "h",
      width: 0.8,
      marker: { color, line: { color: "#fff", width: data.timeline.length < 60 * slots ? 0.5 : 0 } },
      y: some.map((bar) => bar[0]),
      base: some.map((bar) => bar[1] / unit),
      x: some.map((bar) => bar[2] / unit),
      hovertext: some.map((bar) => `run ${bar[4]}: ${short(bar[2])} s`),
      hoverinfo: "text",
    };
  });
  const y = titled("slot", { range: [slots + 0.6, 0.4], dtick: Math.ceil(slots / 8), showgrid: false });
  return { traces, x: titled(title), y, barmode: "overlay", showlegend: true };
}

function table(element) {
  const rows = [...data.rows];
  const started = data.columns.length - 3;
  const text = (value, column) => (value === null ? "" : column === started ? new Date(1000 * value).toLocaleString() : short(value));
  let first = 0;

  function show(from) {
    first = Math.max(0, Math.min(from, PAGE * Math.floor((rows.length - 1) / PAGE)));
    element.tBodies[0].replaceChildren();
    for (const row of rows.slice(first, first + PAGE)) {
      const line = element.tBodies[0].insertRow();
      line.classList.toggle("best", row === best);
      row.forEach((value, column) => Object.assign(line.insertCell(), { textContent: text(value, column), title: value ?? "" }));
    }
    document.getElementById("page").textContent = `${first + 1} to ${Math.min(first + PAGE, rows.length)} of ${rows.length}`;
  }

  function sortBy(column, heading) {
    const order = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    element.querySelectorAll("th").forEach((each) => each.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", order > 0 ? "ascending" : "descending");
    const blank = (row) => row[column] === null;
    rows.sort((a, b) => blank(a) - blank(b) || order * ((a[column] > b[column]) - (a[column] < b[column])));
    show(0);
  }

  const headings = element.tHead.insertRow();
  data.columns.forEach((name, column) => {
    const heading = headings.appendChild(document.createElement("th"));
    heading.append(Object.assign(document.createElement("button"), { textContent: name }));
    heading.onclick = () => sortBy(column, heading);
  });
  document.getElementById("previous").onclick = () => show(first - PAGE);
  document.getElementById("next").onclick = () => show(first + PAGE);
  show(0);
}

plot("by-runs", () => progress(0, 1, "runs"));
plot("by-time", () => progress(1, ...timeUnit(data.end[1])));
barPlot("margins", data.margins, "margin, %", (row) => KINDS[row[1] < 0 ? "failed" : "feasible"].color, (row) => `${+row[1].toPrecision(2)}%`, 10);
barPlot("effects", data.effects.slice(0, 30), "change in the objective", () => KINDS.feasible.color, (row) => `for a move of ${+row[2].toPrecision(2)}`);
plot("parallel", parallel);
plot("timeline", timeline);
if (data.rows.length) {
  variables.forEach((variable, index) => {
    const element = Object.assign(document.createElement("div"), { className: "plot" });
    document.getElementById("scatter").append(element);
    plot(element, () => scatter(variable, index === 0));
  });
  table(document.getElementById("table"));
}
