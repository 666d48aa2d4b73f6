-- For each complete LBBB of PTB-XL, the share of LBBB among the ten most similar ECGs of other patients.
-- Needs --table labels=FILE, as morphology_against_ptbxl.sql does.
with labelled as (
    select s.ecg_id, l.patient_id, shape, scp_codes like '%''CLBBB''%' as lbbb
    from shapes s
    join ecgs e using (ecg_id)
    join labels l on try_cast(l.ecg_id as int) = try_cast(regexp_replace(e.source_path, '.*/(\d+)_.r\.hea', '\1') as int)
), compared as (
    select a.ecg_id, b.lbbb, ecg_similarity(a.shape, b.shape) as similarity
    from labelled a join labelled b on a.patient_id <> b.patient_id
    where a.lbbb
), nearest as (
    select * from compared qualify row_number() over (partition by ecg_id order by similarity desc nulls last) <= 10
)
select count(distinct ecg_id) as searches, round(100 * avg(cast(lbbb as int)), 1) as pct_lbbb from nearest
