-- The share of segments that `usable` and `passed` each keep: of all, by age, by sex, by rhythm and by finding.
--
-- A filter biases a study where its share differs between groups. Neither keeps a segment whose analysis failed.
-- Such a segment has no findings, and those of an unusable one are less certain.
with segments as (
    select usable, passed, coalesce(sex, 'unknown') as sex,
        case
            when age_years < 18 then '0 to 17'
            when age_years < 40 then '18 to 39'
            when age_years < 60 then '40 to 59'
            when age_years < 80 then '60 to 79'
            when age_years >= 80 then '80 and over'
            else 'unknown'
        end as age
    from usability join ecgs using (ecg_id)
), named as (
    select usable, passed, rhythm, [
        case when af then 'af' end, case when flutter then 'flutter' end,
        case when paced then 'paced' end, case when pac then 'pac' end,
        case when pvc then 'pvc' end, case when av_block_1 then 'av_block_1' end,
        case when av_block_high then 'av_block_high' end, case when lbbb then 'lbbb' end,
        case when rbbb then 'rbbb' end, case when irbbb then 'irbbb' end,
        case when lafb then 'lafb' end, case when preexcitation then 'preexcitation' end,
        case when lvh then 'lvh' end, case when infarct then 'infarct' end,
        case when st_elevation then 'st_elevation' end, case when st_depression then 'st_depression' end,
        case when t_abnormal then 't_abnormal' end, case when long_qtc then 'long_qtc' end,
        case when low_voltage then 'low_voltage' end, case when normal then 'normal' end
    ] as holding
    from quality join findings using (ecg_id, segment)
), members as (
    select 1 as place, 'all' as factor, 'all' as category, usable, passed from segments
    union all
    select 2 as place, 'age' as factor, age as category, usable, passed from segments
    union all
    select 3 as place, 'sex' as factor, sex as category, usable, passed from segments
    union all
    select 4 as place, 'rhythm' as factor, coalesce(rhythm, 'unknown') as category, usable, passed from named
    union all
    select 5 as place, 'finding' as factor, category, usable, passed
    from (select unnest(holding) as category, usable, passed from named)
    where category is not null
)
select factor, category, count(*) as segments,
    round(100 * avg(cast(usable as int)), 1) as pct_usable,
    round(100 * avg(cast(passed as int)), 1) as pct_passed
from members
group by place, factor, category
order by place, category
-- A view keeps its order only with a limit, and there are under 50 groups.
limit 1000
