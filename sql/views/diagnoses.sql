-- Each diagnostic statement that an ECG's file makes. A code of the public sets gets its name, and text stays as it is.
select ecg_id, statement, system, coalesce(name, statement) as diagnosis
from (select ecg_id, unnest(statements) as statement from ecgs) stated
left join diagnosis_codes on code = statement
