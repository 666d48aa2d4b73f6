//! Fiducials within and beyond BRAVEHEART's window.

use ecglake_analysis::{
    Analysis, Delineation, Delineator, Ecg, Error, MedianBeat, Options, analyze,
};
use ecglake_simulator::Simulation;

use crate::{all_values, number, params};

/// Pon, Poff, Qon, Qoff and Toff at these samples from the anchor.
struct Offsets([isize; 5]);

impl Delineator for Offsets {
    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String> {
        let [p_on, p_off, q_on, q_off, t_off] = self.0.map(|k| median.anchor.checked_add_signed(k));
        Ok(Delineation {
            p_on,
            p_off,
            q_on,
            q_off,
            t_off,
            uncertain: false,
        })
    }
}

fn run(settings: &str, delineator: Option<&dyn Delineator>) -> Result<Analysis, Error> {
    let mut recording = Simulation::default().recording().unwrap();
    let ecg = Ecg::try_new(500.0, recording.leads(0..recording.num_samples).unwrap())?;
    analyze(
        &ecg,
        &params(settings),
        &Options {
            delineator,
            ..Options::default()
        },
    )
}

#[test]
fn any_answer_of_a_network_can_be_supplied_again() {
    let narrow = run("", None).unwrap().median;
    assert_eq!(
        (narrow.window_start, narrow.window_len),
        (0, narrow.vm().len())
    );
    for offsets in [
        [-100, -50, -22, 24, 170],
        [-250, -200, -120, 24, 350],
        [0, 0, -22, 24, 170],
    ] {
        let found = run("median_reanno_method=NNet", Some(&Offsets(offsets))).unwrap();
        let median = &found.median;
        assert_eq!(
            &median.vm()[median.window_start..][..median.window_len],
            narrow.vm()
        );
        assert_eq!(
            found.fiducials.t_off,
            Some(median.anchor + offsets[4] as usize)
        );
        assert!(median.vm().len() > found.fiducials.t_off.unwrap() + 30);

        let setting = found.fiducials.to_setting(median).unwrap();
        let supplied = run(&format!("median_fiducials={setting}"), None).unwrap();
        assert!(all_values(&supplied) == all_values(&found), "{setting}");
    }
}

#[test]
fn a_p_wave_is_measured_only_if_it_precedes_the_qrs() {
    let with = |offsets| run("median_reanno_method=NNet", Some(&Offsets(offsets))).unwrap();
    let sinus = with([-100, -50, -22, 24, 170]);
    assert_eq!(
        ["p_dur", "pr_int"].map(|name| number(&sinus, name)),
        [100.0, 156.0]
    );
    assert!((20.0..80.0).contains(&number(&sinus, "p_frontal_axis")));
    assert!(number(&with([-100, -10, -22, 24, 170]), "pr_int").is_nan());
}

#[test]
fn a_supplied_point_beyond_reach_is_refused() {
    for points in ["22,69,2000", "-2000,69,245"] {
        let refused = run(&format!("median_fiducials={points}"), None);
        assert!(matches!(refused, Err(Error::SuppliedFiducials { .. })));
    }
}
