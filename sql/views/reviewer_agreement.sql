-- How well each pair of named reviewers agrees on the segments that both have judged, with Cohen's kappa.
with pairs as (
    select a.reviewer as reviewer_a, b.reviewer as reviewer_b,
        count(*) as segments,
        count(case when a.verdict = 'accepted' and b.verdict = 'accepted' then 1 end) as both_accepted,
        count(case when a.verdict = 'rejected' and b.verdict = 'rejected' then 1 end) as both_rejected,
        count(case when a.verdict = 'accepted' and b.verdict = 'rejected' then 1 end) as only_a_accepted,
        count(case when a.verdict = 'rejected' and b.verdict = 'accepted' then 1 end) as only_b_accepted
    from reviewer_verdicts a
    join reviewer_verdicts b on a.ecg_id = b.ecg_id and a.segment = b.segment and a.reviewer < b.reviewer
    group by a.reviewer, b.reviewer
)
select *,
    cast(both_accepted + both_rejected as double) / segments as agreement,
    2.0 * cast(both_accepted * both_rejected - only_a_accepted * only_b_accepted as double) / nullif(
        (both_accepted + only_a_accepted) * (only_a_accepted + both_rejected)
            + (both_accepted + only_b_accepted) * (only_b_accepted + both_rejected), 0
    ) as kappa
from pairs
order by reviewer_a, reviewer_b
