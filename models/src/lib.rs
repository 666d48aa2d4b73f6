//! The neural networks of ecglake, embedded and ready to run.
