// What was saved in one unbroken walk from verdict to verdict, so that Undo can retrace it.

import { addressOf } from "./api.js";

/** Each saved step's ECG, its action and the ECG's name, oldest first. */
let steps = [];
/** The length of each ECG's history, as last seen. */
const seen = new Map();
let expected = null;

/** Announces that a verdict or an undo is about to open this ECG. */
export const goOnTo = (key) => (expected = addressOf(key));

/** Any other way to an ECG ends the walk. */
export function arrive(key) {
  if (addressOf(key) !== expected) steps = [];
  expected = addressOf(key);
}

export function record(key, action, name, historyLength) {
  seen.set(addressOf(key), historyLength);
  if (action !== "undo") steps.push({ key, action, name });
  else if (steps.length && addressOf(steps.at(-1).key) === addressOf(key)) steps.pop();
}

/** The last step, if it is the verdict on another ECG that opened this one. */
export function verdictBefore(key) {
  const last = steps.at(-1);
  if (!last || addressOf(last.key) === addressOf(key)) return null;
  return { ...last, seen: seen.get(addressOf(last.key)) };
}
