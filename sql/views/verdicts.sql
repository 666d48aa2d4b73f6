-- The verdict of each reviewed segment: its newest that is not undone.
-- The reviews of an ECG that was replaced are only in `reviews`.
select ecg_id, segment, verdict, note, reviewed_at
from (
    select r.*, row_number() over (partition by r.ecg_id, r.segment order by r.step desc) as age
    from reviews r
    left anti join reviews u on u.ecg_id = r.ecg_id and u.segment = r.segment and u.undoes = r.step
    left semi join ecgs e on e.ecg_id = r.ecg_id
    where r.action = 'verdict'
)
where age = 1
