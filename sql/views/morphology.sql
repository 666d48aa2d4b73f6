-- Each segment's morphology. NULL means that the leads, the age or an unknown sex leave the answer open.
--
-- `lbbb`, `rbbb`, `lvh`, `long_qtc`, `st_elevation`, `low_voltage` and `paced` are those of `findings`.
-- Where the sampling rate cannot show spikes, `paced` is false here, so that `not paced` keeps such ECGs.
-- `wide_qrs` and `axis` follow the AHA/ACCF/HRS recommendations, part III (Surawicz et al. 2009),
-- `lvh_sokolow_lyon` Sokolow and Lyon (1949), and `lvh_cornell` Casale et al. (1987). The last
-- three are NULL under 16 years.
--
-- A run of method 1 has no `findings`, and keeps the values that it was released with, which
-- `method_1` gives: adults' criteria at any age, men's limits if the sex is unknown, ST from 0 mV,
-- and `paced` for any one spike that is taller than the QRS.
with patterns as (
    select ecg_id, segment, age_years, sex, qrs_int, cornell_lvh_mv,
        qrs_int >= 120 as wide_qrs,
        pacing_detected = 1 as paced,
        -- QS or rS in V1; no q and no deep S in I; no q in V6; a late R.
        v1_qrs_area < 0 and -v1_s_wave > 2 * v1_r_wave
            and l1_q_wave > -0.05 and v6_q_wave > -0.05
            and l1_qrs_area > 0 and least(l1_jpt, 0) - l1_s_wave < 0.15
            and (l1_r_wave_loc >= 60 or v5_r_wave_loc >= 60 or v6_r_wave_loc >= 60) as left_pattern,
        -- A late R or R' in V1, and an S after the R in I or V6.
        v1_r_wave_loc > 50 and v1_r_wave - greatest(v1_jpt, 0) >= 0.1 and v1_r_wave > -0.5 * v1_s_wave
            and (l1_s_wave <= -0.1 and l1_s_wave_loc > 40 or v6_s_wave <= -0.1 and v6_s_wave_loc > 40) as right_pattern,
        sokolow_lvh_mv >= 3.5 as lvh_sokolow_lyon,
        cornell_lvh_mv > case when sex = 'female' then 2.0 else 2.8 end as lvh_cornell,
        qtc_fridericia >= case when sex = 'female' then 460 else 450 end as long_qtc,
        case when sex = 'female' then 0.15 when age_years < 40 then 0.25 else 0.2 end as v2_v3_limit,
        l1_jpt, l2_jpt, l3_jpt, avl_jpt, avf_jpt, v1_jpt, v2_jpt, v3_jpt, v4_jpt, v5_jpt, v6_jpt,
        case
            when qrs_frontal_axis < -90 then 'extreme'
            when qrs_frontal_axis < -30 then 'left'
            when qrs_frontal_axis <= 90 then 'normal'
            when qrs_frontal_axis > 90 then 'right'
        end as axis,
        l1_rs_wave < 0.5 and l2_rs_wave < 0.5 and l3_rs_wave < 0.5
            and avr_rs_wave < 0.5 and avl_rs_wave < 0.5 and avf_rs_wave < 0.5
        or v1_rs_wave < 1 and v2_rs_wave < 1 and v3_rs_wave < 1
            and v4_rs_wave < 1 and v5_rs_wave < 1 and v6_rs_wave < 1 as low_voltage
    from results join ecgs using (ecg_id)
), method_1 as (
    select ecg_id, segment, age_years, sex, qrs_int, cornell_lvh_mv, wide_qrs,
        wide_qrs and left_pattern and paced is not true as lbbb,
        wide_qrs and right_pattern and paced is not true as rbbb,
        lvh_sokolow_lyon or lvh_cornell as lvh, lvh_sokolow_lyon, lvh_cornell,
        long_qtc,
        case when wide_qrs is not null and (paced or wide_qrs and left_pattern) is not true then
            l1_jpt >= 0.1 and avl_jpt >= 0.1
            or avf_jpt >= 0.1 and (l2_jpt >= 0.1 or l3_jpt >= 0.1)
            or v2_jpt >= v2_v3_limit and (v1_jpt >= 0.1 or v3_jpt >= v2_v3_limit)
            or v4_jpt >= 0.1 and (v3_jpt >= v2_v3_limit or v5_jpt >= 0.1)
            or v5_jpt >= 0.1 and v6_jpt >= 0.1
        end as st_elevation,
        axis, low_voltage, paced
    from patterns
)
select m.ecg_id, m.segment,
    case when f.ecg_id is null then m.wide_qrs else m.qrs_int >= case when m.age_years < 4 then 90 when m.age_years < 16 then 100 else 120 end end as wide_qrs,
    case when f.ecg_id is null then m.lbbb else f.lbbb end as lbbb,
    case when f.ecg_id is null then m.rbbb else f.rbbb end as rbbb,
    case when f.ecg_id is null then m.lvh else f.lvh end as lvh,
    case when f.ecg_id is null or (m.age_years < 16) is not true then m.lvh_sokolow_lyon end as lvh_sokolow_lyon,
    case
        when f.ecg_id is null then m.lvh_cornell
        when m.age_years < 16 or m.sex is null and m.cornell_lvh_mv > 2.0 and m.cornell_lvh_mv <= 2.8 then null
        else m.lvh_cornell
    end as lvh_cornell,
    case when f.ecg_id is null then m.long_qtc else f.long_qtc end as long_qtc,
    case when f.ecg_id is null then m.st_elevation else f.st_elevation end as st_elevation,
    case when f.ecg_id is null or (m.age_years < 16) is not true then m.axis end as axis,
    case when f.ecg_id is null then m.low_voltage else f.low_voltage end as low_voltage,
    case when f.ecg_id is null then m.paced else f.paced is true end as paced
from method_1 m
left join findings f on f.ecg_id = m.ecg_id and f.segment = m.segment
