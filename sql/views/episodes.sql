-- Each unbroken run of fragments that `monitor` called JET, within one recording.
--
-- `burden` is the share of the patient's readable time that was JET. A recording without
-- a patient id counts as a patient of its own.
with fragments as (
    select patient_id, coalesce(patient_id, ecg_id) as patient, ecg_id, acquired_at,
        segment, start_s, rhythm.duration_s as length_s, hr_bpm, call, baseline_assumed
    from rhythm join ecgs using (ecg_id)
), burdens as (
    select patient, sum(case when call = 'jet' then length_s else 0 end) as patient_jet_s,
        sum(length_s) as patient_readable_s
    from fragments
    where call <> 'unreadable'
    group by patient
), numbered as (
    -- Within a run, the segment and the row number rise together.
    select *, segment - cast(row_number() over (partition by ecg_id order by segment) as bigint) as episode
    from fragments
    where call = 'jet'
), spans as (
    select patient, patient_id, ecg_id, acquired_at, min(segment) as first_segment, max(segment) as last_segment,
        min(start_s) as start_s, max(start_s + length_s) as end_s, sum(length_s) as duration_s,
        avg(hr_bpm) as hr_bpm, bool_or(baseline_assumed) as baseline_assumed
    from numbered
    group by patient, patient_id, ecg_id, acquired_at, episode
)
select patient_id, ecg_id, first_segment, last_segment, start_s, end_s, duration_s,
    to_timestamp_micros(cast(acquired_at as bigint) + cast(round(start_s * 1e6) as bigint)) as started_at,
    to_timestamp_micros(cast(acquired_at as bigint) + cast(round(end_s * 1e6) as bigint)) as ended_at,
    hr_bpm, baseline_assumed, patient_jet_s, patient_readable_s, patient_jet_s / patient_readable_s as burden
from spans join burdens using (patient)
