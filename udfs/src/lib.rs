//! Arrow schemas and DataFusion functions for ECG analysis.
