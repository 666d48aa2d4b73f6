//! The columns of `findings`.

use super::Table;
use crate::{Analysis, Findings, Learned};

#[derive(Clone, Copy)]
enum Source {
    Rule(fn(&Findings) -> Option<bool>),
    Model(fn(&Findings) -> Learned),
}
use Source::{Model, Rule};

#[rustfmt::skip]
const FLAGS: [(&str, &str, Source); 20] = [
    ("af", "Atrial fibrillation", Model(|f| f.af)),
    ("flutter", "Atrial flutter", Model(|f| f.flutter)),
    ("paced", "Pacemaker spikes keep step with the beats. Under 200 Hz they cannot be seen, and a wide QRS gives NULL", Rule(|f| f.paced)),
    ("pac", "A premature atrial complex", Model(|f| f.pac)),
    ("pvc", "A premature ventricular complex; `num_pvcs` counts them", Model(|f| f.pvc)),
    ("av_block_1", "First-degree AV block", Model(|f| f.av_block_1)),
    ("av_block_high", "Second- or third-degree AV block. A rule that is not validated on patients", Rule(|f| f.av_block_high)),
    ("lbbb", "Complete left bundle branch block; false if the QRS is paced", Model(|f| f.lbbb)),
    ("rbbb", "Complete right bundle branch block; false if the QRS is paced", Model(|f| f.rbbb)),
    ("irbbb", "Incomplete right bundle branch block", Model(|f| f.irbbb)),
    ("lafb", "Left anterior fascicular block", Model(|f| f.lafb)),
    ("preexcitation", "A short PR, a wide QRS and a delta wave. A rule that is not validated on patients", Rule(|f| f.preexcitation)),
    ("lvh", "Left ventricular hypertrophy, as it is read from the ECG", Model(|f| f.lvh)),
    ("infarct", "Myocardial infarction of any age", Model(|f| f.infarct)),
    ("st_elevation", "The J point is raised from QRS onset in two contiguous leads, at the limits of the Fourth Universal \
        Definition; NULL with LBBB or a paced QRS", Rule(|f| f.st_elevation)),
    ("st_depression", "ST is 0.05 mV under QRS onset at J and 60 ms later in two contiguous leads; NULL with LBBB or a paced QRS",
        Rule(|f| f.st_depression)),
    ("t_abnormal", "Flat or inverted T waves, or another ST-T change", Model(|f| f.t_abnormal)),
    ("long_qtc", "`qtc_global` is at least 460 ms in a woman or 450 ms in a man; with Std, `qtc_fridericia` is", Rule(|f| f.long_qtc)),
    ("low_voltage", "The QRS spans under 0.5 mV in every limb lead, or under 1 mV in every chest lead", Rule(|f| f.low_voltage)),
    ("normal", "Sinus rhythm with a median beat that a cardiologist would call normal", Model(|f| f.normal)),
];

pub(super) fn declare(table: &mut Table) {
    let rhythms = "What drives most beats: sinus, af, flutter, svt, paced, ventricular or other; NULL with under four beats";
    let rhythm = |a: &Analysis| Some(a.findings.as_ref()?.rhythm?.as_str().to_owned());
    table.add("rhythm", "", rhythms, rhythm).ours();
    for (name, description, source) in FLAGS {
        let holds = move |a: &Analysis| match source {
            Rule(read) => read(a.findings.as_ref()?),
            Model(read) => read(a.findings.as_ref()?).holds,
        };
        table.add(name, "", description, holds).ours();
    }
    let territories = "Where the infarct lies: anterior, inferior or lateral, or several between commas; NULL without one";
    let territory = |a: &Analysis| a.findings.as_ref()?.infarct_territory.clone();
    table
        .add("infarct_territory", "", territories, territory)
        .ours();
    for (name, _, source) in FLAGS {
        if let Model(read) = source {
            let description = format!("The probability of `{name}`, which is true from 0.4");
            let probability = move |a: &Analysis| read(a.findings.as_ref()?).probability;
            table
                .add(&format!("{name}_prob"), "", &description, probability)
                .ours();
        }
    }
}
