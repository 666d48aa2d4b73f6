-- Each segment's morphology by published criteria for adults. NULL means that a needed measurement is missing.
--
-- `wide_qrs`, `lbbb`, `rbbb`, `axis`: the AHA/ACCF/HRS recommendations, part III
--   (Surawicz et al. 2009). Notching is not assessed, and the late R peak of
--   LBBB may be in any of I, V5 and V6. A paced ECG is neither block.
-- `lvh`: Sokolow and Lyon (1949) or the Cornell voltage (Casale et al. 1987).
--   If the sex is unknown, the limits for men apply, here and below.
-- `long_qtc`: Fridericia's QTc at the limits of part IV (Rautaharju et al. 2009).
-- `st_elevation`: the J point in two contiguous leads, at the limits of the Fourth
--   Universal Definition of Myocardial Infarction (Thygesen et al. 2018), measured
--   from 0 mV. It is NULL with LBBB or pacing, where those limits do not hold.
-- `low_voltage`: the conventional 0.5 mV in every limb lead, or 1 mV in every chest lead.
-- `paced`: a pacing spike was found. Small spikes are missed.
with patterns as (
    select ecg_id, segment,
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
)
select ecg_id, segment, wide_qrs,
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
