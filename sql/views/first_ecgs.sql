-- The row of `ecgs` of each patient's first ECG, among those with a patient id and a time.
--
-- Research sets often have no times. A patient whose id was supplied from outside the files,
-- and who has no ECG with a time, has the one with the first path.
select * from ecgs
where patient_id is not null and (acquired_at is not null or array_has(supplied, 'patient_id'))
qualify row_number() over (
    partition by patient_id
    order by acquired_at asc nulls last, case when acquired_at is null then source_path end asc, ecg_id
) = 1
