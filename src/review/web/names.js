// Flags and measurements in plain words.

import { setup } from "./api.js";

const FLAGS = {
  qt_error: "Unusual QT",
  qrs_error: "Unusual QRS duration",
  tpeakqt_error: "Early T peak",
  tmag_error: "Low T wave",
  hr_error: "Unusual rate",
  num_beats_error: "Few beats",
  num_removed_beats_error: "Many beats left out",
  median_sig_corr_error: "Beats differ",
  baseline: "Raised baseline after T",
  missing_lead: "Flat or missing lead",
  hf_noise: "Muscle noise",
  lf_noise: "Baseline wander",
  probability: "Low quality score",
  nnet_prob_flag: "Doubtful wave boundary",
  nnet_nan: "Wave boundary not found",
  missing_samples: "Missing samples",
  limb_leads: "Limb leads disagree",
  arm_reversal: "Arm electrodes may be swapped",
  clipping: "Clipping",
  mains_hum: "Mains hum",
  scale: "Units may be wrong",
};
const MEASUREMENTS = {
  qrst_angle_area: "QRS-T angle, area",
  qrst_angle_peak: "QRS-T angle, peak",
  svg_area_mag: "Ventricular gradient",
  svg_area_az: "Gradient azimuth",
  svg_area_el: "Gradient elevation",
  svg_x: "Gradient in X",
  svg_y: "Gradient in Y",
  svg_z: "Gradient in Z",
  sai_qrst: "Absolute QRST area",
  sai_vm: "Area of the magnitude",
};

export const flagName = (rule) => FLAGS[rule] ?? rule;

/** The words for the column `reasons`. */
export const flagNames = (reasons) => (reasons?.split(", ") ?? []).map(flagName);

/** Without a short name, a column is called by the first clause of its description. */
export function columnName(column) {
  if (column.startsWith("flag_")) return flagName(column.slice("flag_".length));
  return MEASUREMENTS[column] ?? setup.columns[column].description.split(/[;:] |\. /)[0];
}
