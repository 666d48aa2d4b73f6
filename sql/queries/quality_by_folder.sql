-- For each source folder, the percentage of segments that pass, that each rule flags, and that it alone flags.
with segments as (
    select regexp_replace(source_path, '.*/([^/]*)/[^/]*', '\1') as folder, reasons from cohort
), outcomes as (
    select folder, reasons, count(*) over (partition by folder) as total,
        unnest(string_to_array(coalesce(reasons, 'passed'), ', ')) as rule
    from segments
)
select folder, total, rule, round(100.0 * count(*) / total) as pct,
    round(100.0 * count(*) filter (where reasons = rule) / total) as pct_alone
from outcomes
group by folder, total, rule
order by folder, pct desc
