// The second screen: one ECG, its unsaved changes, and saving.

import { addressOf, ask, keyOf, setup } from "./api.js";
import { neighbour, visit } from "./cohort.js";
import { byId, chip, clamp, fileName, notify, patient, tabs, verdictChip } from "./dom.js";
import { hasPoints, isSame, withBeats, withoutPoints } from "./draft.js";
import { drawFigure } from "./figure.js";
import { drawHistory, standing } from "./history.js";
import { drawLoop, stopLoop } from "./loop.js";
import { drawAll, drawIntervals, drawRanges } from "./measurements.js";
import { drawMedian } from "./median.js";
import { drawParameters } from "./parameters.js";
import { drawSimilar } from "./similar.js";
import { drawStrip } from "./strip.js";
import { arrive, goOnTo, record, verdictBefore } from "./trail.js";

const SEGMENT_S = 60;
const VIEWS = {
  paper: "12 leads",
  editor: "Edit",
  summary: "Summary",
  medians: "Medians",
  loops: "Loops",
  space: "3D loop",
  speed: "Speed",
  normal: "Normal ranges",
  filtering: "Filtering",
  trend: "Trend",
};
const PANELS = {
  ranges: ["Ranges", drawRanges],
  all: ["All", drawAll],
  parameters: ["Parameters", drawParameters],
  similar: ["Similar", drawSimilar],
  history: ["History", drawHistory],
};

/**
 * The open ECG: `saved` and `shown` are the server's answers for the stored edit and for the
 * last draft that it has analysed, `draft` is the newest draft, and `earlier` are those before it.
 */
let ecg = null;
let opening = null;
let isSaving = false;
let [view, panel] = ["paper", "ranges"];

export const hasUnsaved = () => Boolean(ecg) && !isSame(ecg.draft, ecg.saved.draft);

export function leave() {
  ecg = opening = null;
  stopLoop();
}

export async function showEcg(key) {
  opening = key;
  arrive(key);
  byId("ecg").ariaBusy = true;
  const saved = await ask("ecg", { ...key, lead: byId("strip-lead").dataset.wanted });
  if (opening !== key) return;
  if (!ecg) byId("note").value = "";
  ecg = { key, saved, shown: saved, draft: saved.draft, earlier: [], change, refresh, pending: null };
  const { about } = saved;
  byId("name").textContent = fileName(about.source_path) + (about.num_segments > 1 ? `, segment ${key.segment}` : "");
  byId("name").title = `${about.source_path}\n${key.ecg_id}`;
  const facts = [about.patient_id, patient(about), about.acquired_at?.replace("T", " "), `${about.sample_rate_hz} Hz`, about.device];
  byId("about").textContent = facts.filter(Boolean).join(" · ");
  byId("place").textContent = visit(key);
  byId("ecg").ariaBusy = false;
  redraw();
}

/** With `continues`, the draft is a further step of one drag, which Undo takes back whole. */
function change(draft, continues = false) {
  if (isSaving || !ecg) return;
  if (!continues) ecg.earlier.push(ecg.draft);
  ecg.draft = draft;
  drawActions();
  refresh();
}

/** Has the draft analysed. One request is under way at a time, and the newest draft follows it. */
function refresh() {
  const own = ecg;
  own.isStale = true;
  own.pending ??= (async () => {
    while (own.isStale && own === ecg) {
      own.isStale = false;
      const { draft } = own;
      try {
        own.shown = await ask("ecg", { ...own.key, draft, lead: byId("strip-lead").dataset.wanted });
      } catch (error) {
        notify(error.message);
        if (draft === own.draft) own.draft = own.earlier.pop() ?? own.saved.draft;
      }
      if (own === ecg) redraw();
    }
    own.pending = null;
  })();
}

export function redraw() {
  if (!ecg) return;
  const { error } = ecg.shown;
  Object.assign(byId("failure"), { textContent: error ? `The analysis failed: ${error}` : "", hidden: !error });
  if (view === "editor") {
    drawMedian(ecg);
    drawStrip(ecg);
  } else if (view === "space") drawLoop(ecg);
  else drawFigure(ecg, view);
  drawIntervals(ecg);
  PANELS[panel][1](ecg);
  drawActions();
}

function drawActions() {
  const steps = standing(ecg.saved.history);
  const verdict = steps.findLast((step) => step.verdict)?.verdict;
  const stored = [verdictChip(verdict), steps.some((step) => step.action === "edit") && chip("edited", "muted")].filter(Boolean);
  const status = isSaving ? ["Saving…"] : hasUnsaved() ? [chip("unsaved changes", "warn")] : stored.length ? stored : ["Not reviewed"];
  byId("status").replaceChildren(...status);
  byId("save").disabled = isSaving || !hasUnsaved();
  const before = !hasUnsaved() && verdictBefore(ecg.key);
  byId("undo").disabled = isSaving || !(hasUnsaved() || before || steps.some((step) => step.reviewer === setup.reviewer));
  byId("undo").firstChild.textContent = before ? "Undo last verdict " : "Undo ";
  byId("undo").title = before ? `Takes back the verdict on ${before.name}` : "";
  byId("accept").disabled = byId("reject").disabled = isSaving;
  byId("free-points").hidden = !hasPoints(ecg.draft);
  byId("free-beats").hidden = !ecg.draft.beats.length;
}

/** Stores each action in turn, the last with the note. Says whether the same ECG is still open. */
async function store(...actions) {
  const own = ecg;
  isSaving = true;
  notify();
  drawActions();
  try {
    const { draft: meant } = own;
    await own.pending;
    // The server has refused the last change, and said why.
    if (own.draft !== meant) return false;
    for (const action of actions) {
      const note = action === actions.at(-1) ? byId("note").value : "";
      const draft = action === "edit" ? own.draft : undefined;
      const answer = await ask("save", { ...own.key, seen: own.saved.history.length, action, draft, note });
      own.saved = { ...own.saved, history: answer.history, draft: own.draft };
      record(own.key, action, fileName(own.saved.about.source_path), answer.history.length);
      if (answer.runs_left_out.length) {
        notify(`Saved. These runs have other models, and lack this ECG until you analyse them again: ${answer.runs_left_out.join(", ")}`);
      } else if (answer.runs_unchanged.length) {
        notify(`Saved. These runs are of an older method, and keep their numbers until you analyse them again: ${answer.runs_unchanged.join(", ")}`);
      }
    }
    if (own !== ecg) return false;
    byId("note").value = "";
    await showEcg(own.key);
    return ecg?.key === own.key;
  } finally {
    isSaving = false;
    if (ecg) drawActions();
  }
}

async function step(by, followsVerdict = false) {
  const next = await neighbour(ecg.key, by);
  if (!next) return;
  if (followsVerdict) goOnTo(next);
  location.hash = addressOf(keyOf(next));
}

async function judge(verdict) {
  const actions = hasUnsaved() ? ["edit", verdict] : [verdict];
  if (await store(...actions)) await step(1, true);
}

async function undo() {
  if (hasUnsaved()) return change(ecg.earlier.pop() ?? ecg.saved.draft, true);
  const before = verdictBefore(ecg.key);
  if (!before) return store("undo");
  isSaving = true;
  drawActions();
  try {
    const answer = await ask("save", { ...before.key, seen: before.seen, action: "undo" });
    record(before.key, "undo", before.name, answer.history.length);
    goOnTo(before.key);
    leave();
    location.hash = addressOf(before.key);
  } finally {
    isSaving = false;
    if (ecg) drawActions();
  }
}

const chooseView = tabs(byId("views"), VIEWS, (chosen) => {
  view = chosen;
  const pane = ["editor", "space"].includes(view) ? view : "viewer";
  for (const id of ["editor", "space", "viewer"]) byId(id).hidden = id !== pane;
  stopLoop();
  redraw();
});
const choosePanel = tabs(byId("panels"), Object.fromEntries(Object.entries(PANELS).map(([id, [label]]) => [id, label])), (chosen) => {
  panel = chosen;
  for (const id in PANELS) byId(id).hidden = id !== panel;
  if (ecg) PANELS[panel][1](ecg);
});
chooseView(view);
choosePanel(panel);

const BUTTONS = {
  previous: ["k", () => step(-1)],
  next: ["j", () => step(1)],
  save: ["s", () => store("edit")],
  undo: ["u", undo],
  accept: ["a", () => judge("accept")],
  reject: ["r", () => judge("reject")],
  "free-points": [null, () => change(withoutPoints(ecg.draft))],
  "free-beats": [null, () => change(withBeats(ecg.draft, []))],
};
for (const [id, [, act]] of Object.entries(BUTTONS)) byId(id).onclick = () => ecg && !isSaving && act();
// A click on the trend opens that minute.
byId("figure").addEventListener("second", ({ detail }) => {
  const segment = clamp(Math.floor(detail / SEGMENT_S), 0, ecg.saved.about.num_segments - 1);
  chooseView("paper");
  location.hash = addressOf({ ...ecg.key, segment });
});
byId("back").onclick = () => (location.hash = "");

addEventListener("resize", redraw);
addEventListener("keydown", (event) => {
  if (byId("ecg").hidden || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("select, input:not([type=checkbox], [type=range])")) {
    if (event.key === "Escape" || event.key === "Enter") event.target.blur();
    return;
  }
  const key = event.key.toLowerCase();
  const button = Object.keys(BUTTONS).find((id) => BUTTONS[id][0] === key);
  // A key that is held down must not judge ECGs that nobody has seen.
  if (event.repeat && !"jk".includes(key)) return;
  if (button) byId(button).click();
  else if (key === "escape") byId("back").click();
  else if (key === "n") byId("note").focus();
  else if (/^\d$/.test(key)) chooseView(Object.keys(VIEWS).at(key - 1));
  else return;
  event.preventDefault();
});
