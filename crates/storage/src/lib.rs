//! Stores, manifests, commits and locks of a lake of Parquet tables.
