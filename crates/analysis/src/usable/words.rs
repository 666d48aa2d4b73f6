//! The reasons against a recording, as a clinician would give them.

use crate::Lead;

/// What keeps one lead from being measured, from the gravest on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trouble {
    Flat,
    Clipped,
    Swamped,
    Hum,
    Muscle,
    Motion,
}

impl Trouble {
    pub fn is_noise(self) -> bool {
        self > Self::Clipped
    }
}

/// One clause for each kind of trouble, such as `V3 is flat`.
pub(super) fn clauses(troubles: &[(&str, Trouble)], num_leads: usize) -> Vec<String> {
    let mut kinds: Vec<_> = troubles.iter().map(|&(_, trouble)| trouble).collect();
    kinds.sort_unstable();
    kinds.dedup();
    let clause = |kind| {
        let own = troubles.iter().filter(|(_, trouble)| *trouble == kind);
        let names: Vec<_> = own.map(|&(name, _)| name).collect();
        let leads = listed(&names, num_leads);
        let verb = if names.len() == 1 { "is" } else { "are" };
        match kind {
            Trouble::Flat => format!("{leads} {verb} flat"),
            Trouble::Clipped => format!("{leads} {verb} clipped"),
            Trouble::Swamped => format!("large artefacts in {leads}"),
            Trouble::Hum => format!("mains hum in {leads}"),
            Trouble::Muscle => format!("muscle noise in {leads}"),
            Trouble::Motion => format!("motion artefact in {leads}"),
        }
    };
    kinds.into_iter().map(clause).collect()
}

fn listed(names: &[&str], num_leads: usize) -> String {
    if names.len() > 2 && names.len() >= num_leads {
        return "all leads".into();
    }
    let (mut words, mut rest) = (Vec::new(), names.to_vec());
    for (group, leads) in [
        ("the limb leads", &Lead::LIMB[..]),
        ("the chest leads", &Lead::INDEPENDENT[2..]),
    ] {
        if leads.iter().all(|lead| names.contains(&lead.name())) {
            rest.retain(|name| !leads.iter().any(|lead| lead.name() == *name));
            words.push(group);
        }
    }
    words.extend(rest);
    match words.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => words.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leads_are_listed_by_trouble_with_the_gravest_first() {
        let troubles = [
            ("I", Trouble::Muscle),
            ("II", Trouble::Muscle),
            ("V3", Trouble::Flat),
        ];
        assert_eq!(
            clauses(&troubles, 12),
            ["V3 is flat", "muscle noise in I and II"]
        );
    }

    #[test]
    fn whole_groups_have_one_name() {
        let names = Lead::STANDARD.map(Lead::name);
        assert_eq!(listed(&names, 12), "all leads");
        assert_eq!(listed(&names[..8], 12), "the limb leads, V1 and V2");
        assert_eq!(listed(&names[6..], 12), "the chest leads");
        assert_eq!(listed(&["MLII"], 1), "MLII");
    }
}
