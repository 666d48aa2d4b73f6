//! Simulates ECGs with known fiducials.
