// The first screen: counts, distributions, attrition and the list.

import { addressOf, ask, setup } from "./api.js";
import { byId, chip, fileName, fixed, html, numberCell, patient, svg, tile, verdictChip } from "./dom.js";
import { abnormality } from "./limits.js";
import { flagName, flagNames } from "./names.js";

const PAGE_ROWS = 100;
const TITLES = {
  hr: "Heart rate, bpm",
  qrs_int: "QRS, ms",
  qtc_fridericia: "QTcF, ms",
  svg_area_mag: "Gradient, mV·ms",
  qrst_angle_area: "QRS-T angle, °",
  quality_prob: "Quality score",
};

// The rows keep their order while the reviewer steps through them, whatever is saved meanwhile.
const list = { condition: sessionStorage.getItem("condition") ?? "", limit: PAGE_ROWS, rows: [], total: 0, hasMore: false };
let lastVisited = null;
let newestRequest = 0;

const count = (number) => number.toLocaleString("en");
const indexOf = (key) => list.rows.findIndex((row) => addressOf(row) === addressOf(key));

export async function showCohort(condition = list.condition, limit = list.limit) {
  const request = ++newestRequest;
  byId("cohort").ariaBusy = true;
  byId("condition").value = condition;
  const answer = await ask("cohort", { condition, limit }).catch((error) => ({ error }));
  if (request !== newestRequest) return;
  byId("cohort").ariaBusy = false;
  Object.assign(byId("filter-error"), { textContent: answer.error?.message ?? "", hidden: !answer.error });
  if (answer.error) return;

  Object.assign(list, { condition, limit, rows: answer.rows, total: answer.counts.segments, hasMore: answer.has_more });
  sessionStorage.setItem("condition", condition);
  drawCounts(answer.counts);
  // A run of an older method has no `usable`.
  const isJudged = answer.counts.usable + answer.counts.unusable > 0;
  const words = isJudged ? ["usable", "unusable"] : ["passed", "flagged"];
  [byId("good-word").textContent, byId("bad-word").textContent] = words;
  const charts = answer.distributions.map((one) => histogram(one, isJudged ? one.usable_and_unusable : one.passed_and_flagged, words));
  byId("distributions").replaceChildren(...charts);
  drawAttrition(answer);
  drawList();
  if (lastVisited) byId("rows").children[indexOf(lastVisited)]?.querySelector("a").focus();
  lastVisited = null;
}

/** An ECG's place in the list, in words. */
export function visit(key) {
  lastVisited = key;
  return indexOf(key) < 0 ? "" : `${count(indexOf(key) + 1)} of ${count(list.total)}`;
}

/** The ECG that is `step` places from this one. From outside the list, that is the first. */
export async function neighbour(key, step) {
  const index = indexOf(key) < 0 ? 0 : indexOf(key) + step;
  if (index >= list.rows.length && (list.hasMore || index === 0)) {
    const limit = list.rows.length + PAGE_ROWS;
    const answer = await ask("cohort", { condition: list.condition, limit });
    const known = new Set(list.rows.map(addressOf));
    list.rows.push(...answer.rows.filter((row) => !known.has(addressOf(row))));
    Object.assign(list, { limit, hasMore: answer.has_more, total: Math.max(list.total, answer.counts.segments) });
    return list.rows[indexOf(key) < 0 ? 0 : indexOf(key) + step];
  }
  return list.rows[index];
}

function drawCounts(counts) {
  const quality = counts.usable + counts.unusable > 0 ? ["Usable", "Unusable"] : ["Passed"];
  const labels = ["Segments", ...quality, "Failed", "Flagged", "Accepted", "Rejected", "Edited"];
  const titles = {
    Segments: "A resting ECG is one segment",
    Failed: "They could not be analysed",
    Flagged: "They have one of the flags below. Many are usable, and only abnormal",
  };
  byId("counts").replaceChildren(...labels.map((label) => tile(label, count(counts[label.toLowerCase()]), { title: titles[label] })));
}

function histogram({ column, low, high }, bins, [good, bad]) {
  const [width, top, base] = [128, 16, 56];
  const scale = (base - top) / Math.max(1, ...bins.map(([passed, flagged]) => passed + flagged));
  const step = width / bins.length;
  const edge = (k) => Number((low + ((high - low) * k) / bins.length).toFixed(2));
  const bars = bins.map(([passed, flagged], k) => {
    const bar = (kind, from, size) =>
      svg("rect", { class: kind, x: k * step, width: step - 0.6, y: base - (from + size) * scale, height: size * scale });
    const range = k === 0 ? `Under ${edge(1)}` : k === bins.length - 1 ? `From ${edge(k)}` : `${edge(k)} to ${edge(k + 1)}`;
    return svg("g", {}, svg("title", {}, `${range}: ${passed} ${good}, ${flagged} ${bad}`), bar("passed", 0, passed), bar("flagged", passed, flagged));
  });
  const labels = ["start", "middle", "end"].map((anchor, k) =>
    svg("text", { x: (k * width) / 2, y: base + 13, "text-anchor": anchor }, edge((k * bins.length) / 2)),
  );
  return svg(
    "svg",
    { class: "histogram", viewBox: `0 0 ${width} 72` },
    svg("text", { class: "title", y: 11 }, TITLES[column]),
    svg("path", { class: "grid major", d: `M0 ${base + 0.5}h${width}` }),
    bars,
    labels,
  );
}

function drawAttrition({ attrition, counts }) {
  let left = counts.passed + counts.flagged;
  const rows = attrition
    .filter(({ flagged }) => flagged > 0)
    .map(({ rule, flagged, only_reason, removed }) => {
      left -= removed;
      const narrow = () => filter(list.condition ? `(${list.condition}) and flag_${rule}` : `flag_${rule}`);
      const name = html("button", { class: "link", title: `flag_${rule}: ${setup.columns[`flag_${rule}`].description}`, click: narrow }, flagName(rule));
      return html("tr", {}, html("td", {}, name), [flagged, only_reason, removed, left].map((number) => numberCell(count(number))));
    });
  byId("attrition").replaceChildren(...rows);
}

function drawList() {
  byId("rows").replaceChildren(...list.rows.map(listRow));
  const more = html("button", { click: () => showCohort(list.condition, list.limit + PAGE_ROWS) }, "Show more");
  const words = list.total ? `${count(list.rows.length)} of ${count(list.total)} ` : "No ECG meets this condition";
  byId("list-end").replaceChildren(words, list.hasMore ? more : "");
}

function listRow(row) {
  const name = fileName(row.source_path) + (row.num_segments > 1 ? `, segment ${row.segment}` : "");
  const flags = flagNames(row.reasons).join(", ");
  const quality = row.error ?? row.unusable_reason ?? (row.usable ? "Usable" : flags || "Passed");
  const tone = row.error || row.usable === false ? "bad" : (row.usable ?? row.passed) ? "good" : "warn";
  const intervals = [["rate", row.hr], ["qrs", row.qrs_int], [null, row.qt_int], ["qtc", row.qtc_fridericia]];
  return html(
    "tr",
    { click: () => (location.hash = addressOf(row)) },
    html("td", { class: "cut", title: row.source_path }, html("a", { href: addressOf(row) }, name)),
    html("td", { class: "muted" }, patient(row)),
    intervals.map(([limit, value]) => numberCell(fixed(value), abnormality(limit, value, row)?.tone)),
    html("td", { class: `cut wide ${tone}`, title: `${quality}\n${flags}` }, quality, row.usable && flags && html("span", { class: "muted" }, ` · ${flags}`)),
    html("td", {}, verdictChip(row.verdict), row.edited && chip("edited", "muted")),
  );
}

const filter = (condition) => showCohort(condition.trim(), PAGE_ROWS);

byId("filter").onsubmit = (event) => {
  event.preventDefault();
  filter(byId("condition").value);
};
for (const button of document.querySelectorAll("[data-condition]")) button.onclick = () => filter(button.dataset.condition);

addEventListener("keydown", (event) => {
  const step = { j: 1, k: -1 }[event.key];
  if (!step || byId("cohort").hidden || event.target.matches("input") || event.ctrlKey || event.metaKey) return;
  const links = [...byId("rows").querySelectorAll("a")];
  links[Math.max(0, links.indexOf(document.activeElement) + step)]?.focus();
});
