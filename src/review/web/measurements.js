// The measurements: the main ones, those with a normal range or a device's value, and all.

import { setup } from "./api.js";
import { byId, chip, clamp, fixed, html, numberCell, svg, table, tile } from "./dom.js";
import { abnormality } from "./limits.js";
import { columnName, flagName } from "./names.js";

/** Each one's label, and its kind of clinical limit. */
const MAIN = {
  hr: ["Rate, bpm", "rate"],
  pr_int: ["PR, ms", "pr"],
  qrs_int: ["QRS, ms", "qrs"],
  qt_int: ["QT, ms"],
  qtc_fridericia: ["QTcF, ms", "qtc"],
  qrs_frontal_axis: ["QRS axis, °", "axis"],
  svg_area_mag: ["Gradient"],
  qrst_angle_area: ["QRS-T angle, °"],
};
/** The intervals as carts report them, each with its margin and its kind of limit. */
const GLOBAL = [
  ["QRS", "qrs_global", "qrs_margin", "qrs"],
  ["QT", "qt_global", "qt_margin"],
  ["QTcF", "qtc_global", null, "qtc"],
];
const DEVICE = [
  ["Rate, bpm", "hr", "device_hr_bpm"],
  ["PR, ms", "pr_int", "device_pr_ms"],
  ["QRS, ms", "qrs_int", "device_qrs_ms"],
  ["QT, ms", "qt_int", "device_qt_ms"],
  ["QTc, ms (ours is Bazett's)", "qtc_bazett", "device_qtc_ms"],
  ["P axis, °", "p_frontal_axis", "device_p_axis_deg"],
  ["QRS axis, °", "qrs_frontal_axis", "device_qrs_axis_deg"],
];

const signed = (value) => (value > 0 ? "+" : "") + fixed(value);
const unitOf = (name) => setup.columns[name].unit.replace("*", "·");
const explanation = (name) => `${name}: ${setup.columns[name].description}`;

/** Each number stands with its change from the saved one. */
export function drawIntervals({ shown, saved }) {
  const [now, before] = [shown, saved].map(({ analysis }) => analysis?.values ?? {});
  const tiles = Object.entries(MAIN).map(([name, [label, limit]]) => {
    const odd = abnormality(limit, now[name], shown.about);
    const change = now[name] == null || before[name] == null ? 0 : Math.round(now[name]) - Math.round(before[name]);
    const value = [html("span", { id: `value-${name}` }, fixed(now[name])), odd?.mark, change !== 0 && html("span", { class: "change" }, signed(change))];
    return tile(label, value, { class: odd?.tone, title: [odd?.words, explanation(name)].filter(Boolean).join("\n") });
  });
  byId("intervals").replaceChildren(...tiles);
  drawGlobal(now, shown.about);
  byId("findings").replaceChildren(...(shown.analysis?.statements ?? []).map((words) => chip(words, "finding")));
  drawQuality(now, shown.is_as_stored);
}

function drawGlobal(values, patient) {
  const parts = GLOBAL.filter(([, name]) => values[name] != null).flatMap(([label, name, margin, limit], k) => {
    const odd = abnormality(limit, values[name], patient);
    const words = `${label} ${fixed(values[name])}${odd?.mark ?? ""}${values[margin] == null ? "" : ` ± ${fixed(values[margin])}`}`;
    return [k ? ", " : "Global: ", html("span", { class: odd?.tone, title: explanation(name) }, words)];
  });
  byId("global").replaceChildren(...parts);
}

/** A run of an older method has no `usable`, and then its flags are all that is known. */
function drawQuality({ usable, unusable_reason, passed, reasons }, isAsStored) {
  const lead = usable ? chip("Usable", "good") : usable === false ? chip(`Unusable: ${unusable_reason}`, "bad") : passed && chip("Passed", "good");
  const flags = (reasons?.split(", ") ?? []).map((rule) => chip(flagName(rule), usable == null ? "warn" : "muted", explanation(`flag_${rule}`)));
  const age = isAsStored && chip("As stored", "muted", "This release cannot repeat the run. A change is previewed with today's method.");
  byId("flags").replaceChildren(...[lead, ...flags, age].filter(Boolean));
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
  const lines = (heading, texts) => texts?.length && table([heading], texts.map((text) => html("tr", {}, html("td", { class: "text" }, text))));
  const parts = [
    normal.length ? table(["Normal ranges", "Value", "", "95% range"], normal) : html("p", { class: "muted text" }, "Normal ranges need an adult's vectorcardiogram."),
    device.length && table(["Against the device", "Ours", "Device", "Difference"], device),
    lines("The file's statements", about.named_statements),
    lines("Warnings", about.warnings),
  ];
  byId("ranges").replaceChildren(...parts.filter(Boolean));
}

function rangeRow({ column, low, high }, value) {
  const tone = value < low || value > high ? "bad" : "";
  const cx = clamp(18 + (36 * (value - low)) / (high - low), 4, 68);
  const gauge = svg("svg", { class: "gauge", width: 72, height: 12 }, svg("rect", { x: 18, y: 2, width: 36, height: 8, rx: 2 }), svg("circle", { cx, cy: 6, r: 3.5 }));
  const name = html("td", { class: "wide", title: explanation(column) }, columnName(column));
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
    .filter(([name]) => `${explanation(name)} ${columnName(name)}`.toLowerCase().includes(words))
    .map(([name, value]) => {
      const text = typeof value === "number" ? String(Number(value.toPrecision(5))) : String(value ?? "–");
      const label = html("td", { class: "named", title: explanation(name) }, columnName(name), html("div", { class: "code muted" }, name));
      return html("tr", {}, label, html("td", { class: "number cut", title: text }, text), numberCell(unitOf(name), "muted"));
    });
  found.replaceChildren(table(["Measurement", "Value", "Unit"], rows));
  search.oninput = () => drawAll(ecg);
}
