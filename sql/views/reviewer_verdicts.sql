-- Each reviewer's verdict on each segment: their newest that is not undone.
-- The reviews of an ECG that was replaced are only in `reviews`.
select ecg_id, segment, reviewer, verdict, note, reviewed_at, step
from (
    select r.*, row_number() over (partition by r.ecg_id, r.segment, r.reviewer order by r.step desc) as age
    from reviews r
    left anti join reviews u on u.ecg_id = r.ecg_id and u.segment = r.segment and u.undoes = r.step
    left semi join ecgs e on e.ecg_id = r.ecg_id
    where r.action = 'verdict'
)
where age = 1
