-- The edit that prevails over each edited segment's .anno file: its newest that is not undone.
-- The reviews of an ECG that was replaced are only in `reviews`.
select ecg_id, segment, anno, reviewed_at, reviewer
from (
    select r.*, row_number() over (partition by r.ecg_id, r.segment order by r.step desc) as age
    from reviews r
    left anti join reviews u on u.ecg_id = r.ecg_id and u.segment = r.segment and u.undoes = r.step
    left semi join ecgs e on e.ecg_id = r.ecg_id
    where r.action = 'edit'
)
where age = 1
