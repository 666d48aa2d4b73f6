-- Ten measurements of each segment beside their normal ranges, marked `below`, `normal` or `above`.
--
-- The ranges are BRAVEHEART's, by age, sex, race and heart rate, at a typical
-- BMI. They hold for adults, so a child's are NULL.
with ranges as (
    select ecg_id, segment, age_years, svg_area_mag, svg_area_az, svg_area_el, sai_qrst, sai_vm,
        svg_x, svg_y, svg_z, qrst_angle_peak, qrst_angle_area,
        unnest(ecg_normal_ranges(age_years, sex, race, hr)) as normal
    from results join ecgs using (ecg_id)
), measured as (
    select ecg_id, segment, normal['measurement'] as measurement,
        case normal['measurement']
            when 'svg_area_mag' then svg_area_mag
            when 'svg_area_az' then svg_area_az
            when 'svg_area_el' then svg_area_el
            when 'sai_qrst' then sai_qrst
            when 'sai_vm' then sai_vm
            when 'svg_x' then svg_x
            when 'svg_y' then svg_y
            when 'svg_z' then svg_z
            when 'qrst_angle_peak' then qrst_angle_peak
            when 'qrst_angle_area' then qrst_angle_area
        end as value,
        case when coalesce(age_years, 18) >= 18 then normal['low'] end as low,
        case when coalesce(age_years, 18) >= 18 then normal['high'] end as high
    from ranges
)
select *,
    case when value < low then 'below' when value > high then 'above' when value <= high then 'normal' end as mark
from measured
