//! Finds the beats of an ECG, builds its median beat and measures it.
