-- The verdict of each reviewed segment: its newest that is not undone, whoever gave it.
select ecg_id, segment, verdict, note, reviewed_at, reviewer
from reviewer_verdicts
qualify row_number() over (partition by ecg_id, segment order by step desc) = 1
