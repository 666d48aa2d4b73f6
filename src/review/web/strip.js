// The strip of the whole segment, on which beats are added, removed and moved.

import { byId, clamp, drag, extent, html, notify, polyline, svg, ticks } from "./dom.js";
import { beatsOf, marksOf, withBeats } from "./draft.js";

const LABELS = { kept: "kept", pvc: "shape", outlier: "outlier", incomplete: "cut", manual: "out" };
const MEANINGS = {
  kept: "In the median beat",
  pvc: "Left out: it lacks the dominant shape",
  outlier: "Left out as an outlier",
  incomplete: "Left out: it is cut short",
  manual: "Left out by hand",
};
/** A longer segment scrolls. */
const VISIBLE_S = 10;
/** A beat that is put down goes to the tallest sample this near. */
const SNAP_MS = 40;
/** Qon, R, Qoff and Toff of a new beat if there is none to copy. */
const USUAL_MS = [-45, 0, 50, 360];
const [TOP, BOTTOM, SIDE] = [24, 18, 10];

const chart = byId("strip");
let ecg = null;
let unitsPerSample = 1;

const rateHz = () => ecg.shown.about.sample_rate_hz;
const x = (sample) => SIDE + sample * unitsPerSample;
const keptBeats = () => beatsOf(ecg.draft, ecg.shown.analysis);

export function drawStrip(shown) {
  ecg = shown;
  const { strip, analysis } = ecg.shown;
  byId("strip-lead").replaceChildren(...strip.leads.map((name) => html("option", { value: name }, name)));
  byId("strip-lead").value = strip.lead;

  if (!strip.mv.length) return chart.replaceChildren();

  const [frame, seconds] = [byId("strip-frame"), strip.mv.length / rateHz()];
  const width = frame.clientWidth * (seconds > 1.2 * VISIBLE_S ? seconds / VISIBLE_S : 1);
  chart.style.width = `${width}px`;
  const base = frame.clientHeight - BOTTOM;
  unitsPerSample = (width - 2 * SIDE) / strip.mv.length;
  const [low, high] = extent(strip.mv);
  const y = (mv) => base - 4 - ((mv - low) / (high - low || 1)) * (base - TOP - 8);
  const upright = (step) => ticks(0, seconds, step).map((second) => `M${x(second * rateHz())} ${TOP}V${base}`).join("");
  const beats = analysis?.beats ?? keptBeats().map(([q_on, r_peak, q_off, t_off]) => ({ status: "kept", q_on, r_peak, q_off, t_off }));
  const spans = beats
    .filter((beat) => beat.status === "kept")
    .map((beat) => svg("rect", { class: "span", x: x(beat.q_on), width: x(beat.t_off) - x(beat.q_on), y: TOP, height: base - TOP }));
  const gap = (k) => (beats[k] && beats[k + 1] ? x(beats[k + 1].r_peak) - x(beats[k].r_peak) : Infinity);
  const tagWidth = (k) => clamp(Math.min(gap(k - 1), gap(k)) - 2, 14, 48);
  chart.replaceChildren(
    svg("path", { class: "grid", d: upright(0.2) }),
    svg("path", { class: "grid major", d: upright(1) }),
    ...ticks(0, seconds - 0.5, 1).map((second) => svg("text", { x: x(second * rateHz()), y: base + 13 }, `${second} s`)),
    ...spans,
    svg("path", { class: "trace", d: polyline(strip.mv.map((mv, sample) => [x(sample), y(mv)])) }),
    ...beats.map((beat, k) => tag(beat, tagWidth(k), base)),
  );
}

function tag(beat, width, base) {
  const label = beat.is_pvc && beat.status === "pvc" ? "PVC" : LABELS[beat.status];
  const group = svg(
    "g",
    { class: `beat ${beat.status}`, transform: `translate(${x(beat.r_peak)})`, pointerdown: (event) => grab(beat, group, event) },
    svg("title", {}, MEANINGS[beat.status] + (beat.is_pvc ? ". It is classed as a PVC" : "")),
    svg("line", { y1: 20, y2: base }),
    svg("rect", { class: "tag", x: -width / 2, y: 2, width, height: 18, rx: 4 }),
    svg("text", { y: 15 }, width >= 6.8 * label.length ? label : label[0]),
  );
  return group;
}

function grab(beat, group, start) {
  const sampleAt = (event) => beat.r_peak + Math.round((event.clientX - start.clientX) / unitsPerSample);
  const follow = (event) => group.setAttribute("transform", `translate(${x(sampleAt(event))})`);
  drag(start, follow, (event) => {
    const others = keptBeats().filter((marks) => marks[1] !== beat.r_peak);
    const marks = marksOf(beat).includes(null) ? usualBeat(beat.r_peak) : marksOf(beat);
    if (event.type === "pointercancel") drawStrip(ecg);
    else if (Math.abs(event.clientX - start.clientX) > 3) add(others, shifted(marks, snap(sampleAt(event), event)));
    else if (others.length === keptBeats().length) add(others, marks);
    else if (others.length) ecg.change(withBeats(ecg.draft, others));
    else notify("The median beat needs at least one beat");
  });
}

function add(others, marks) {
  const isOverlapped = ([q_on, , q_off]) => marks[0] <= q_off && q_on <= marks[2];
  if (marks[0] < 0 || marks[3] >= ecg.shown.strip.mv.length) notify("That beat does not fit within the ECG");
  else if (others.some(isOverlapped)) notify("There is a beat there already");
  else return ecg.change(withBeats(ecg.draft, [...others, marks]));
  drawStrip(ecg);
}

const shifted = (marks, peak) => marks.map((sample) => sample - marks[1] + peak);

/** A beat at `peak` with the points of the kept beat of median length. */
function usualBeat(peak) {
  const byLength = keptBeats().toSorted((a, b) => a[3] - a[0] - (b[3] - b[0]));
  return shifted(byLength[byLength.length >> 1] ?? USUAL_MS.map((ms) => Math.round((ms * rateHz()) / 1000)), peak);
}

/** Shift turns it off. */
function snap(sample, event) {
  const { mv } = ecg.shown.strip;
  const reach = event.shiftKey ? 0 : Math.round((SNAP_MS * rateHz()) / 1000);
  return ticks(sample - reach, sample + reach, 1).reduce((best, k) => (Math.abs(mv[k]) > Math.abs(mv[best]) ? k : best), sample);
}

chart.addEventListener("dblclick", (event) => {
  const { left, top } = chart.getBoundingClientRect();
  if (event.clientY - top > TOP) add(keptBeats(), usualBeat(snap(Math.round((event.clientX - left - SIDE) / unitsPerSample), event)));
});
byId("strip-lead").onchange = ({ target }) => {
  target.dataset.wanted = target.value;
  target.blur();
  ecg.refresh();
};
