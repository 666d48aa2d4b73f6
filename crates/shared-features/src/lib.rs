//! Has no code. Its manifest turns on, in every build, the features that the tests, the
//! cluster and the Python extension need in crates beneath DataFusion. All of them then
//! share one build of DataFusion, where each would otherwise make its own.
