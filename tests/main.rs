//! End-to-end tests, which run the real command in scratch folders. They are
//! one program because each links DataFusion.
#![cfg(unix)]

mod angle;
mod archives;
mod arrays;
mod channels;
#[cfg(feature = "cluster")]
mod cluster_jobs;
#[cfg(feature = "cluster")]
mod cluster_queries;
mod cohorts;
mod conditions;
mod convert;
mod crashes;
mod exports;
mod findings;
mod first_hour;
mod format_version;
mod histories;
mod holter;
mod increments;
mod main_job;
mod manual;
mod monitor;
mod patients;
mod plot;
mod privacy;
mod real_data;
mod reference_cases;
mod released;
mod repair;
mod report;
mod research_sets;
mod review;
mod revisions;
mod s3;
mod sql_columns;
mod sql_standard;
mod structure;
mod support;
mod upgrades;
mod upkeep;
mod usable;
