// A draft is what an edit sets: `beats`, each as Qon, R, Qoff and Toff in samples
// of the segment, and `settings`, which are parameters by name. These functions give new drafts.

import { setup } from "./api.js";

/** With the beats, these fix the start of the window from which `median_fiducials` counts. */
const WINDOW_PARAMETERS = ["shiftq", "align_flag"];

const runValue = (name) => setup.parameters.find((parameter) => parameter.name === name).value;

export const valueOf = (draft, name) => draft.settings[name] ?? runValue(name);

export const hasPoints = (draft) => (draft.settings.median_fiducials ?? "auto") !== "auto";

export function isSame(a, b) {
  const text = ({ beats, settings }) => JSON.stringify([beats, Object.entries(settings).sort()]);
  return text(a) === text(b);
}

export const marksOf = (beat) => [beat.q_on, beat.r_peak, beat.q_off, beat.t_off];

/** The beats that make the median beat. */
export const beatsOf = (draft, analysis) =>
  draft.beats.length ? draft.beats : (analysis?.beats ?? []).filter((beat) => beat.status === "kept").map(marksOf);

/** The beats and the window are fixed too, or a run with other parameters would put the points elsewhere. */
export function withPoints(draft, analysis, samples) {
  const settings = { ...draft.settings };
  for (const name of WINDOW_PARAMETERS) settings[name] = valueOf(draft, name);
  settings.median_fiducials = samples.map((sample) => sample - analysis.median.window_start + 1).join(",");
  return { beats: beatsOf(draft, analysis), settings };
}

export function withoutPoints(draft) {
  if (!hasPoints(draft)) return draft;
  const stays = ([name, value]) => name !== "median_fiducials" && !(WINDOW_PARAMETERS.includes(name) && value === runValue(name));
  return { ...draft, settings: Object.fromEntries(Object.entries(draft.settings).filter(stays)) };
}

/** Other beats give another window, so the points are found afresh. */
export const withBeats = (draft, beats) => ({ ...withoutPoints(draft), beats: beats.toSorted((a, b) => a[1] - b[1]) });

/** A blank value gives the parameter back to the run. */
export function withSetting(draft, name, value) {
  const { beats, settings } = WINDOW_PARAMETERS.includes(name) ? withoutPoints(draft) : draft;
  const changed = { ...settings, [name]: value };
  if (value === "" || value === runValue(name)) delete changed[name];
  return { beats, settings: changed };
}

/** A preset is a way to find beats, so those set by hand go. */
export function withPreset(draft, values) {
  const preset = Object.fromEntries(setup.preset_parameters.map((name, k) => [name, String(values[k])]));
  return { beats: [], settings: { ...withoutPoints(draft).settings, ...preset } };
}
