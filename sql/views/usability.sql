-- Whether each segment is usable, and if not, why. Unlike `quality` it has the segments whose analysis failed.
--
-- A run of the first method has no verdict, so `usable` is NULL for its failures too.
with method as (
    select count(usable) = count(*) as judges from quality
)
select ecg_id, segment, usable, unusable_reason, bad_leads, electrode_swap, passed, true as analysed
from quality
union all
select ecg_id, segment, case when judges then false end as usable, case when judges then reason end as unusable_reason,
    null as bad_leads, null as electrode_swap, false as passed, false as analysed
from errors cross join method
where segment is not null
