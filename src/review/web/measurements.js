// The measurements: the main ones, those with a normal range or a device's value, and all.

import { setup } from "./api.js";
import { byId, chip, clamp, fixed, html, numberCell, svg, table, tile } from "./dom.js";

const MAIN = {
  hr: "HR, bpm",
  pr_int: "PR, ms",
  qrs_int: "QRS, ms",
  qt_int: "QT, ms",
  qtc_fridericia: "QTcF, ms",
  qrs_frontal_axis: "QRS axis, °",
  svg_area_mag: "SVG, mV·ms",
  qrst_angle_area: "QRS-T angle, °",
};
const DEVICE = [
  ["HR, bpm", "hr", "device_hr_bpm"],
  ["PR, ms", "pr_int", "device_pr_ms"],
  ["QRS, ms", "qrs_int", "device_qrs_ms"],
  ["QT, ms", "qt_int", "device_qt_ms"],
  ["QTc, ms (ours is Bazett's)", "qtc_bazett", "device_qtc_ms"],
  ["P axis, °", "p_frontal_axis", "device_p_axis_deg"],
  ["QRS axis, °", "qrs_frontal_axis", "device_qrs_axis_deg"],
];

const signed = (value) => (value > 0 ? "+" : "") + fixed(value);
const unitOf = (name) => setup.columns[name].unit.replace("*", "·");
const nameCell = (name) => html("td", { class: "cut wide", title: setup.columns[name].description }, name);

/** Each number stands with its change from the saved one. */
export function drawIntervals({ shown, saved }) {
  const [now, before] = [shown, saved].map(({ analysis }) => analysis?.values ?? {});
  const tiles = Object.entries(MAIN).map(([name, label]) => {
    const change = now[name] == null || before[name] == null ? 0 : Math.round(now[name]) - Math.round(before[name]);
    const value = [html("span", { id: `value-${name}` }, fixed(now[name])), change !== 0 && html("span", { class: "change" }, signed(change))];
    return tile(label, value, { title: `${name}: ${setup.columns[name].description}` });
  });
  byId("intervals").replaceChildren(...tiles);
  const flags = (now.reasons?.split(", ") ?? []).map((rule) => chip(rule, "warn", setup.columns[`flag_${rule}`].description));
  byId("flags").replaceChildren(...(now.passed ? [chip("passed", "good")] : flags));
}

export function drawRanges({ shown: { analysis, about } }) {
  const values = analysis?.values ?? {};
  const normal = (analysis?.normal ?? []).filter(({ column }) => values[column] != null).map((range) => rangeRow(range, values[range.column]));
  const device = DEVICE.filter(([, , theirs]) => about[theirs] != null).map(([label, ours, theirs]) => {
    let difference = values[ours] - about[theirs];
    if (theirs.endsWith("_deg")) difference = ((difference + 900) % 360) - 180;
    const cells = [fixed(values[ours]), fixed(about[theirs]), values[ours] == null ? "" : signed(Math.round(difference) + 0)];
    return html("tr", {}, html("td", {}, label), cells.map((text) => numberCell(text)));
  });
  const lines = (heading, texts) => texts && table([heading], texts.map((text) => html("tr", {}, html("td", { class: "text" }, text))));
  const parts = [
    normal.length ? table(["Normal ranges", "Value", "", "95% range"], normal) : html("p", { class: "muted text" }, "Normal ranges need an adult's vectorcardiogram."),
    device.length && table(["Against the device", "Ours", "Device", "Difference"], device),
    lines("The file's statements", about.statements),
    lines("Warnings", about.warnings),
  ];
  byId("ranges").replaceChildren(...parts.filter(Boolean));
}

function rangeRow({ column, low, high }, value) {
  const tone = value < low || value > high ? "bad" : "";
  const cx = clamp(18 + (36 * (value - low)) / (high - low), 4, 68);
  const gauge = svg("svg", { class: "gauge", width: 72, height: 12 }, svg("rect", { x: 18, y: 2, width: 36, height: 8, rx: 2 }), svg("circle", { cx, cy: 6, r: 3.5 }));
  const name = nameCell(column);
  name.append(html("span", { class: "muted" }, ` ${unitOf(column)}`));
  return html("tr", {}, name, numberCell(fixed(value, 1), tone), html("td", { class: tone }, gauge), numberCell(`${fixed(low)} to ${fixed(high)}`, "muted"));
}

const search = html("input", { class: "grow", placeholder: "Search names and descriptions", "aria-label": "Search the measurements" });
const found = html("div");
byId("all").append(html("div", { class: "tools" }, search), found);

export function drawAll(ecg) {
  const words = search.value.toLowerCase();
  const rows = Object.entries(ecg.shown.analysis?.values ?? {})
    .filter(([, value]) => words || value != null)
    .filter(([name]) => `${name} ${setup.columns[name].description}`.toLowerCase().includes(words))
    .map(([name, value]) => {
      const text = typeof value === "number" ? String(Number(value.toPrecision(5))) : String(value ?? "–");
      return html("tr", {}, nameCell(name), html("td", { class: "number cut", title: text }, text), numberCell(unitOf(name), "muted"));
    });
  found.replaceChildren(table(["Column", "Value", "Unit"], rows));
  search.oninput = () => drawAll(ecg);
}
