// The clinical limits beyond which a rate, an interval or an axis stands out.

const ADULT_YEARS = 18;
/** The least and the greatest normal value, and then the limits beyond which it is markedly abnormal. */
const ADULTS = {
  rate: () => [60, 100, 40, 130],
  pr: () => [120, 200, 100, 300],
  qrs: () => [0, 110, 0, 119],
  qtc: (sex) => [360, sex === "male" ? 449 : 459, 320, 499],
  axis: () => [-30, 90, -45, 120],
};
/** A child's other limits change with age. */
const CHILDREN = { qrs: ADULTS.qrs, qtc: () => ADULTS.qtc() };

/** The tone and the words for a value that is out of its limits, and otherwise nothing. */
export function abnormality(kind, value, { age_years, sex }) {
  const limits = (age_years != null && age_years < ADULT_YEARS ? CHILDREN : ADULTS)[kind]?.(sex);
  if (!limits || value == null) return null;
  const [low, high, veryLow, veryHigh] = limits;
  const shown = Math.round(value);
  if (shown >= low && shown <= high) return null;
  return { tone: shown < veryLow || shown > veryHigh ? "bad" : "warn", mark: shown < low ? "↓" : "↑", words: shown < low ? `Under ${low}` : `Over ${high}` };
}
