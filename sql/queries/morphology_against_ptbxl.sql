-- Scores `morphology` against PTB-XL's codes, on the patients with an even number.
-- The models learned from 2,000 of PTB-XL's records, so only other patients give an estimate.
-- Needs --table labels=FILE, with PTB-XL's columns ecg_id, patient_id and scp_codes.
with labelled as (
    select distinct m.ecg_id, lbbb, rbbb, lvh, scp_codes
    from morphology m
    join ecgs e using (ecg_id)
    join labels l on try_cast(l.ecg_id as int) = try_cast(regexp_replace(e.source_path, '.*/(\d+)_.r\.hea', '\1') as int)
    where cast(l.patient_id as double) % 2 = 0
), pairs as (
    select 'lbbb' as class, lbbb as found, scp_codes like '%''CLBBB''%' as coded from labelled
    union all select 'rbbb', rbbb, scp_codes like '%''CRBBB''%' from labelled
    union all select 'lvh', lvh, scp_codes like '%''LVH''%' from labelled
)
select class, count(*) as ecgs, count(*) filter (where coded) as coded,
    round(100 * avg(cast(found is true as int)) filter (where coded), 1) as sensitivity,
    round(100 * avg(cast(found is not true as int)) filter (where not coded), 1) as specificity,
    round(100 * avg(cast(coded as int)) filter (where found), 1) as predictivity
from pairs
group by class
order by class
