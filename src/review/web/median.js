// The median beat, with points that can be dragged.

import { calipers } from "./calipers.js";
import { byId, clamp, drag, extent, fixed, html, polyline, roundStep, svg, ticks } from "./dom.js";
import { withPoints } from "./draft.js";

/** Each point's label, and where it waits if it was not found, in ms from the anchor. */
const POINTS = { p_on: ["Pon", -200], p_off: ["Poff", -100], q_on: ["Qon", -45], q_off: ["Qoff", 50], t_off: ["Toff", 360] };
/** How far the analysis lets a point lie from the anchor, in ms. */
const REACH_MS = [-510, 770];
const MARGIN = { left: 48, right: 14, top: 44, bottom: 22 };
const VCG = ["X", "Y", "Z", "VM"];
const [RECORDED, VECTOR] = ["All leads", "X, Y, Z, VM"];

const chart = byId("median");
const plot = chart.appendChild(svg("g"));
const handles = Object.fromEntries(Object.keys(POINTS).map((name) => [name, chart.appendChild(makeHandle(name))]));

let ecg = null;
/** The points in samples from the anchor, which stays while the median beat is cut to fit them. */
let points = {};
let axes = null;
let isDragging = false;

export function drawMedian(shown) {
  ecg = shown;
  const { analysis } = ecg.shown;
  chart.querySelector(".calipers")?.remove();
  byId("p-wave").disabled = !analysis;
  if (!analysis) {
    plot.replaceChildren();
    for (const handle of Object.values(handles)) handle.setAttribute("display", "none");
    return;
  }
  const traces = chosenLeads(analysis.median);
  if (!isDragging && !ecg.isStale) {
    const found = Object.keys(POINTS).map((name) => [name, analysis.points[name]]);
    points = Object.fromEntries(found.map(([name, at]) => [name, at == null ? null : at - analysis.median.anchor]));
  }
  if (!isDragging) axes = makeAxes(analysis.median, traces);
  byId("p-wave").checked = points.p_on != null;
  drawPlot(analysis.median, traces);
  placeHandles();
}

const msPerSample = () => 1000 / ecg.shown.about.sample_rate_hz;
const placeOf = (name) => points[name] ?? Math.round(POINTS[name][1] / msPerSample());
const shownPoints = () => Object.keys(POINTS).filter((name) => !name.startsWith("p_") || points.p_on != null);

function chosenLeads({ leads }) {
  const names = leads.map(([name]) => name);
  const groups = { [RECORDED]: names.filter((name) => !VCG.includes(name)), [VECTOR]: names.includes("VM") ? VCG : [] };
  const choices = [...Object.keys(groups).filter((group) => groups[group].length), ...names];
  const select = byId("median-leads");
  const chosen = choices.includes(select.dataset.wanted) ? select.dataset.wanted : choices[0];
  select.replaceChildren(...choices.map((choice) => html("option", { value: choice }, choice)));
  select.value = chosen;
  byId("vcg").disabled = !groups[VECTOR].length || !groups[RECORDED].length;
  byId("vcg").setAttribute("aria-pressed", chosen === VECTOR);
  return leads.filter(([name]) => (Object.hasOwn(groups, chosen) ? groups[chosen].includes(name) : name === chosen));
}

function makeAxes({ anchor }, traces) {
  const { width, height } = chart.getBoundingClientRect();
  const fromMs = Math.min(-300, -anchor * msPerSample() - 20);
  const toMs = Math.max(600, (traces[0][1].length - anchor) * msPerSample() + 60);
  const [low, high] = extent(traces.flatMap(([, mv]) => mv));
  const pad = Math.max(0.05, 0.06 * (high - low));
  const msPerUnit = (toMs - fromMs) / (width - MARGIN.left - MARGIN.right);
  const mvPerUnit = (high - low + 2 * pad) / (height - MARGIN.top - MARGIN.bottom);
  const x = (ms) => MARGIN.left + (ms - fromMs) / msPerUnit;
  const y = (mv) => MARGIN.top + (high + pad - mv) / mvPerUnit;
  return { x, y, fromMs, toMs, lowMv: low - pad, highMv: high + pad, msPerUnit, mvPerUnit };
}

function drawPlot({ anchor }, traces) {
  const { x, y, fromMs, toMs, lowMv, highMv } = axes;
  const stepMv = roundStep((highMv - lowMv) / 8);
  const upright = (step) => ticks(fromMs, toMs, step).map((ms) => `M${x(ms)} ${y(lowMv)}V${y(highMv)}`).join("");
  const level = (step) => ticks(lowMv, highMv, step).map((mv) => `M${x(fromMs)} ${y(mv)}H${x(toMs)}`).join("");
  const colour = (name, k) => (name === "VM" || traces.length === 1 ? "" : traces.length > 4 ? "overlaid" : `lead-${k % 3}`);
  const lines = traces.map(([name, mv], k) => {
    const d = polyline(mv.map((value, sample) => [x((sample - anchor) * msPerSample()), y(value)]));
    const label = traces.length <= 4 && svg("text", { class: "own", x: x(toMs) - 8, y: y(highMv) + 18 + 16 * k, "text-anchor": "end" }, name);
    return svg("g", { class: colour(name, k) }, svg("path", { class: name === "VM" ? "trace bold" : "trace", d }, svg("title", {}, name)), label);
  });
  plot.setAttribute("data-ms-per-unit", axes.msPerUnit);
  plot.setAttribute("data-mv-per-unit", axes.mvPerUnit);
  plot.replaceChildren(
    svg("path", { class: "grid", d: upright(20) + level(stepMv / 5) }),
    svg("path", { class: "grid major", d: upright(100) + level(stepMv) }),
    ...ticks(fromMs, toMs - 20, 100).map((ms) => svg("text", { x: x(ms), y: y(lowMv) + 15, "text-anchor": "middle" }, ms ? fixed(ms) : "0 ms")),
    ...ticks(lowMv, highMv, stepMv).map((mv) =>
      svg("text", { x: MARGIN.left - 6, y: y(mv) + 4, "text-anchor": "end" }, mv ? fixed(mv, stepMv < 0.1 ? 2 : 1) : "0 mV"),
    ),
    ...lines,
  );
}

function makeHandle(name) {
  // The P wave's tags stand higher, since Poff may touch Qon.
  const top = name.startsWith("p_") ? 2 : 23;
  return svg(
    "g",
    { id: `point-${name}`, tabindex: 0, role: "slider", "aria-label": POINTS[name][0], pointerdown: (event) => grab(name, event), keydown: (event) => nudge(name, event) },
    svg("rect", { class: "reach", x: -6, y: MARGIN.top, width: 12, height: "100%" }),
    svg("line", { y1: top }),
    svg("rect", { class: "tag", x: -18, y: top, width: 36, height: 18, rx: 4 }),
    svg("text", { y: top + 13 }, POINTS[name][0]),
  );
}

function placeHandles() {
  for (const [name, handle] of Object.entries(handles)) {
    const ms = placeOf(name) * msPerSample();
    handle.setAttribute("display", shownPoints().includes(name) ? "inline" : "none");
    handle.setAttribute("class", points[name] == null ? "point missing" : "point");
    handle.setAttribute("transform", `translate(${axes.x(ms)})`);
    handle.setAttribute("aria-valuenow", ms);
    handle.querySelector("line").setAttribute("y2", axes.y(axes.lowMv));
  }
}

/** Moves a point as far as its neighbours allow, and says whether it moved. */
function move(name, sample, continues) {
  const names = shownPoints();
  const [before, after] = [-1, 1].map((step) => names[names.indexOf(name) + step]);
  const first = before ? placeOf(before) + 1 : Math.ceil(Math.max(REACH_MS[0], axes.fromMs) / msPerSample());
  const last = after ? placeOf(after) - 1 : Math.floor(Math.min(REACH_MS[1], axes.toMs) / msPerSample());
  if (clamp(sample, first, last) === points[name]) return false;
  points[name] = clamp(sample, first, last);
  return apply(continues);
}

function apply(continues = false) {
  const { analysis } = ecg.shown;
  if (!analysis) return false;
  const names = ["q_on", "q_off", "t_off", "p_on", "p_off"].filter((name) => shownPoints().includes(name));
  ecg.change(withPoints(ecg.draft, analysis, names.map((name) => placeOf(name) + analysis.median.anchor)), continues);
  placeHandles();
  return true;
}

function grab(name, start) {
  const from = placeOf(name);
  let hasMoved = false;
  isDragging = true;
  const follow = (event) => {
    const sample = from + Math.round(((event.clientX - start.clientX) * axes.msPerUnit) / msPerSample());
    if (hasMoved || sample !== from) hasMoved = move(name, sample, hasMoved) || hasMoved;
  };
  drag(start, follow, () => {
    isDragging = false;
    if (!ecg.pending) drawMedian(ecg);
  });
}

function nudge(name, event) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step) move(name, placeOf(name) + step * (event.shiftKey ? 5 : 1), event.repeat);
}

chart.addEventListener("pointerdown", (event) => calipers(chart, event));
byId("median-leads").onchange = ({ target }) => {
  target.dataset.wanted = target.value;
  target.blur();
  drawMedian(ecg);
};
byId("vcg").onclick = () => {
  byId("median-leads").dataset.wanted = byId("median-leads").value === VECTOR ? RECORDED : VECTOR;
  drawMedian(ecg);
};
byId("p-wave").onchange = ({ target }) => {
  const before = (ms) => (target.checked ? placeOf("q_on") - Math.round(ms / msPerSample()) : null);
  Object.assign(points, { p_on: before(160), p_off: before(60) });
  apply();
};
