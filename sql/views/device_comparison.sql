-- Our rate, intervals and axis beside the device's, for ECGs whose file has any of them. A difference is ours minus the device's.
select ecg_id, segment, device, passed,
    hr, device_hr_bpm, hr - device_hr_bpm as hr_difference,
    pr_int, device_pr_ms, pr_int - device_pr_ms as pr_difference,
    qrs_int, device_qrs_ms, qrs_int - device_qrs_ms as qrs_difference,
    qt_int, device_qt_ms, qt_int - device_qt_ms as qt_difference,
    qrs_frontal_axis, device_qrs_axis_deg,
    (qrs_frontal_axis - device_qrs_axis_deg + 900) % 360 - 180 as axis_difference,
    usable, qrs_global, qrs_global - device_qrs_ms as qrs_global_difference,
    qt_global, qt_global - device_qt_ms as qt_global_difference
from cohort
where coalesce(device_hr_bpm, device_pr_ms, device_qrs_ms, device_qt_ms, device_qrs_axis_deg) is not null
