-- Median intervals by sex and decade, from each patient's first ECG if it is usable.
select sex, floor(age_years / 10) * 10 as decade, count(*) as patients,
    median(pr_int) as pr_ms, median(qrs_global) as qrs_ms, median(qtc_global) as qtc_ms
from cohort
where usable and ecg_id in (select ecg_id from first_ecgs)
group by sex, decade
order by sex, decade
