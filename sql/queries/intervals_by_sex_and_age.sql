-- Median intervals by sex and decade, from each patient's first ECG if it passed quality.
select sex, floor(age_years / 10) * 10 as decade, count(*) as patients,
    median(pr_int) as pr_ms, median(qrs_int) as qrs_ms, median(qtc_fridericia) as qtc_ms
from cohort
where passed and ecg_id in (select ecg_id from first_ecgs)
group by sex, decade
order by sex, decade
