// The vectorcardiogram in space. X points to the patient's left, Y to the feet and Z to the back.

import { byId, clamp, drag, fixed, html, polyline, roundStep, svg, ticks } from "./dom.js";

const QUARTER = Math.PI / 2;
/** Each view's turn about Y, and then about the screen's horizontal. */
const PLANES = { Oblique: [0.6, 0.4], Frontal: [0, 0], Horizontal: [0, QUARTER], Sagittal: [QUARTER, 0] };
const AXES = [
  ["X, left", "right"],
  ["Y, feet", "head"],
  ["Z, back", "front"],
];
const SLOWER = 10;

const chart = byId("loop");
const slider = byId("time");
let ecg = null;
let [yaw, pitch] = PLANES.Oblique;
let zoom = 1;
let animation = null;

const length = (vector) => Math.hypot(...vector);
const scaled = (vector, factor) => vector.map((part) => part * factor);

export function drawLoop(shown = ecg) {
  ecg = shown;
  const { width, height } = chart.getBoundingClientRect();
  const { analysis, about } = ecg.shown;
  const leads = new Map(analysis?.median.leads);
  const { p_on, p_off, q_on, q_off, t_off } = analysis?.points ?? {};
  if (!leads.has("VM") || [q_on, q_off, t_off].includes(null)) {
    byId("clock").value = "";
    const words = "A loop needs X, Y and Z, and the median beat's Qon, Qoff and Toff";
    return chart.replaceChildren(svg("text", { x: width / 2, y: 40, "text-anchor": "middle" }, words));
  }
  const at = (sample) => ["X", "Y", "Z"].map((name) => leads.get(name)[sample]);
  const between = (first, last) => ticks(first, last, 1).map(at);
  const reach = Math.max(0.05, ...between(q_on, t_off).map(length));
  const scale = (zoom * 0.42 * Math.min(width, height)) / reach;
  const project = ([x, y, z]) => {
    const depth = z * Math.cos(yaw) - x * Math.sin(yaw);
    const [right, down] = [x * Math.cos(yaw) + z * Math.sin(yaw), y * Math.cos(pitch) - depth * Math.sin(pitch)];
    return [width / 2 + scale * right, height / 2 + scale * down];
  };
  const path = (points, classes) => svg("path", { class: classes, d: polyline(points.map(project)) });

  Object.assign(slider, { min: p_on ?? q_on, max: t_off });
  const now = Number(slider.value);
  byId("clock").value = `${fixed(((now - q_on) * 1000) / about.sample_rate_hz)} ms from Qon, ${fixed(length(at(now)), 2)} mV`;
  const [cx, cy] = project(at(now));
  const step = roundStep(reach / 4);
  const waves = [p_on != null && ["P", "wave-p", p_on, p_off], ["QRS", "wave-qrs", q_on, q_off], ["T", "wave-t", q_off, t_off]].filter(Boolean);
  const arrows = vectors(analysis.values, reach);
  const legend = [...waves.map(([name, tone]) => [`${name} loop`, tone]), ...arrows.map(({ words, tone }) => [words, tone])];
  chart.replaceChildren(
    ...floor(reach, step).map((line) => path(line, "grid major")),
    ...axes(reach, project),
    ...waves.map(([, tone, first, last]) => path(between(first, last), `trace bold ${tone}`)),
    ...arrows.map(({ from, to, tone }) => arrow(project(from), project(to), tone)),
    path([[0, 0, 0], at(now)], "trace"),
    svg("circle", { id: "instant", cx, cy, r: 5, fill: "currentColor" }),
    ...legend.map(([words, tone], k) => svg("text", { class: `own ${tone}`, x: 12, y: 18 + 18 * k }, words)),
    svg("text", { x: 12, y: height - 10 }, `Drag to turn, and scroll to zoom. A square is ${Number(step.toFixed(2))} mV.`),
  );
}

/** A grid in the horizontal plane. */
function floor(reach, step) {
  const marks = ticks(-reach, reach, step);
  const end = marks.at(-1);
  return marks.flatMap((mark) => [
    [[mark, 0, -end], [mark, 0, end]],
    [[-end, 0, mark], [end, 0, mark]],
  ]);
}

function axes(reach, project) {
  return AXES.flatMap((names, axis) => {
    const end = (size) => project([0, 1, 2].map((k) => (k === axis ? size * reach : 0)));
    const [from, to] = [end(1.12), end(-1.12)];
    if (Math.hypot(from[0] - to[0], from[1] - to[1]) < 60) return [];
    const labels = [from, to].map(([x, y], k) => svg("text", { class: "own", x, y: y + 4, "text-anchor": "middle" }, names[k]));
    return svg("g", { class: `lead-${axis}` }, svg("path", { class: "axis", d: polyline([end(1), end(-1)]) }), labels);
  });
}

/** Area vectors are in other units, so they share a scale of their own. */
function vectors(values, reach) {
  const kind = byId("vectors").value;
  const of = (suffix) => ["x", "y", "z"].map((axis) => values[axis + suffix] ?? 0);
  const [qrs, t] = [of(`q_${kind}`), of(`t_${kind}`)];
  const all = [qrs, t, qrs.map((part, k) => part + t[k])];
  const from = kind === "peak" ? of("_mid") : [0, 0, 0];
  const factor = kind === "peak" ? 1 : reach / (Math.max(...all.map(length)) || 1);
  return [["QRS", "wave-qrs"], ["T", "wave-t"], ["SVG", "gradient"]].map(([name, tone], k) => ({
    from,
    to: scaled(all[k], factor).map((part, axis) => part + from[axis]),
    tone,
    words: `→ ${name} ${kind}, ${kind === "peak" ? `${fixed(length(all[k]), 2)} mV` : `${fixed(length(all[k]), 1)} mV·ms`}`,
  }));
}

function arrow(from, to, tone) {
  const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const barb = (turn) => [to[0] - 10 * Math.cos(angle + turn), to[1] - 10 * Math.sin(angle + turn)];
  return svg("path", { class: `arrow ${tone}`, d: `${polyline([from, to])}${polyline([to, barb(0.35), barb(-0.35)])}Z` });
}

export function stopLoop() {
  cancelAnimationFrame(animation);
  animation = null;
  byId("play").textContent = "Play";
}

function play() {
  const [began, first] = [performance.now(), slider.value - slider.min];
  const frame = () => {
    const samples = ((performance.now() - began) * ecg.shown.about.sample_rate_hz) / 1000 / SLOWER;
    slider.value = Number(slider.min) + (Math.round(first + samples) % (slider.max - slider.min + 1));
    drawLoop();
    animation = requestAnimationFrame(frame);
  };
  byId("play").textContent = "Pause";
  frame();
}

function turn(toYaw, toPitch) {
  [yaw, pitch] = [toYaw, clamp(toPitch, -QUARTER, QUARTER)];
  drawLoop();
}

byId("planes").append(...Object.entries(PLANES).map(([name, angles]) => html("button", { click: () => turn(...angles) }, name)));
byId("play").onclick = () => (animation ? stopLoop() : play());
byId("vectors").onchange = ({ target }) => {
  target.blur();
  drawLoop();
};
slider.oninput = () => {
  stopLoop();
  drawLoop();
};
chart.addEventListener("pointerdown", (start) => {
  const from = [yaw, pitch];
  drag(start, (event) => turn(from[0] - (event.clientX - start.clientX) / 150, from[1] + (event.clientY - start.clientY) / 150));
});
chart.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom = clamp(zoom * Math.exp(-event.deltaY / 500), 0.5, 10);
  drawLoop();
});
