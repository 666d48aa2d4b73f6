-- The row of `ecgs` of each patient's first ECG, among those with a patient id and a time.
select * from ecgs
where patient_id is not null and acquired_at is not null
qualify row_number() over (partition by patient_id order by acquired_at asc, ecg_id) = 1
