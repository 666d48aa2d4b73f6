-- How many segments each quality rule flags, removes alone, and removes when the rules apply in turn.
with raised as (
    select string_to_array(reasons, ', ') as rules from quality where not passed
), flags as (
    select unnest(rules) as rule, rules[1] as first_rule, cardinality(rules) as together from raised
), counts as (
    select step, rule,
        count(first_rule) as flagged,
        count(case when together = 1 then 1 end) as only_reason,
        count(case when first_rule = rule then 1 end) as removed
    from quality_rules left join flags using (rule)
    group by step, rule
)
select step, rule, flagged, only_reason, removed,
    (select count(*) from quality) - sum(removed) over (order by step) as remaining
from counts
order by step
