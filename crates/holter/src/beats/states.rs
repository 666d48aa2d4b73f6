//! Makes stretches of single answers that may each be wrong.

use crate::statistics::within;

/// The states with the most evidence for them, less the cost of their changes (Viterbi).
/// Each step has the log odds of the state `true`, and the cost of differing from the step before.
pub(super) fn likeliest_states(steps: &[(f32, f32)]) -> Vec<bool> {
    // How much better the best path that ends in `true` is than the best that does not.
    let leads = steps.iter().scan(0.0, |lead, &(log_odds, cost)| {
        *lead = within(*lead, cost) + log_odds;
        Some(*lead)
    });
    let leads = Vec::from_iter(leads);
    let (mut states, mut state) = (vec![false; leads.len()], false);
    for (k, &lead) in leads.iter().enumerate().rev() {
        if lead.abs() > steps.get(k + 1).map_or(0.0, |&(_, cost)| cost) {
            state = lead > 0.0;
        }
        states[k] = state;
    }
    states
}

#[test]
fn brief_evidence_changes_the_state_only_where_that_is_cheap() {
    let log_odds = [
        vec![-3.0; 9],
        vec![3.0; 2],
        vec![-3.0; 9],
        vec![3.0; 9],
        vec![-3.0; 9],
    ]
    .concat();
    for (cost, expected) in [
        (8.0, Vec::from_iter(20..29)),
        (1.0, Vec::from_iter((9..11).chain(20..29))),
    ] {
        let states = likeliest_states(&Vec::from_iter(log_odds.iter().map(|&x| (x, cost))));
        assert_eq!(Vec::from_iter((0..38).filter(|&k| states[k])), expected);
    }
}
