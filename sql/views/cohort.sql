-- Each analysed segment with its ECG's metadata, its measurements and its quality.
-- src/sql/short_cohort.rs gives the same rows without the tables that a query does not use.
select *
from ecgs
join (select * except (num_samples) from results) r using (ecg_id)
join (select * except (quality_prob) from quality) q using (ecg_id, segment)
