-- The change from each patient's previous ECG, among resting ECGs with a patient id and a time.
--
-- `both_usable` and `both_passed` say whether each filter keeps both ECGs.
with serial as (
    select patient_id, ecg_id, acquired_at, usable, passed, hr, pr_int, qrs_int, qtc_fridericia, qtc_global,
        qrst_angle_area, svg_area_mag, svg_x, svg_y, svg_z,
        row_number() over (partition by patient_id order by acquired_at, ecg_id) as number
    from cohort
    where patient_id is not null and acquired_at is not null and num_segments = 1
)
select this.patient_id, this.ecg_id, previous.ecg_id as previous_ecg_id, this.acquired_at,
    (date_part('epoch', this.acquired_at) - date_part('epoch', previous.acquired_at)) / 86400 as days,
    this.passed and previous.passed as both_passed,
    this.hr - previous.hr as hr_change,
    this.pr_int - previous.pr_int as pr_int_change,
    this.qrs_int - previous.qrs_int as qrs_int_change,
    this.qtc_fridericia - previous.qtc_fridericia as qtc_fridericia_change,
    this.qrst_angle_area - previous.qrst_angle_area as qrst_angle_area_change,
    this.svg_area_mag - previous.svg_area_mag as svg_area_mag_change,
    vector_angle([this.svg_x, this.svg_y, this.svg_z], [previous.svg_x, previous.svg_y, previous.svg_z]) as svg_rotation,
    this.usable and previous.usable as both_usable,
    this.qtc_global - previous.qtc_global as qtc_global_change
from serial this
join serial previous on this.patient_id = previous.patient_id and this.number = previous.number + 1
