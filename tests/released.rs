//! What a release offered to programs is still there. `tests/released/make` lists it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::*;

/// By kind and subject, such as `column ecgs`, the items of every release's list.
fn promised() -> BTreeMap<String, BTreeSet<String>> {
    let mut promised = BTreeMap::<_, BTreeSet<_>>::new();
    for list in files_under(&Path::new(PROJECT).join("tests/released")) {
        if list.extension().is_some_and(|end| end == "txt") {
            for line in std::fs::read_to_string(list).unwrap().lines() {
                let (subject, item) = line.split_once(" : ").unwrap();
                promised
                    .entry(subject.into())
                    .or_default()
                    .insert(item.into());
            }
        }
    }
    promised
}

/// Those of the `items` that `subject` no longer has.
fn gone(scratch: &Scratch, subject: &str, items: &BTreeSet<String>) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let (kind, name) = subject.split_once(' ').unwrap_or((subject, ""));
    let mut items = Vec::from_iter(items.iter().cloned());
    let present: BTreeSet<String> = match kind {
        "command" => {
            items = Vec::from_iter(items.join(" ").split(' ').map(Into::into));
            let help = scratch.ok(&format!("{name} -h")).out;
            let flags = help.lines().flat_map(|line| {
                (line.split([' ', ',']).filter(|word| !word.is_empty()))
                    .take_while(|word| word.starts_with('-'))
            });
            flags.map(Into::into).collect()
        }
        "column" => (scratch.rows(&format!("describe {name}")).iter())
            .map(|column| format!("{},{}", text(&column["name"]), text(&column["type"])))
            .collect(),
        "function" => (scratch.rows("show functions").iter())
            .map(|function| text(&function["name"]))
            .collect(),
        // Cargo compiles the examples, so it is enough that they are as they were.
        "example" => {
            let mut crc = flate2::Crc::new();
            crc.update(&std::fs::read(Path::new(PROJECT).join(name)).unwrap());
            [crc.sum().to_string()].into()
        }
        other => panic!("'{other}' is no kind of promise"),
    };
    items.retain(|item| !present.contains(item));
    items
}

#[test]
fn nothing_that_was_released_is_gone() {
    let scratch = Scratch::with_ecgs(1);
    scratch.ok("run ecgs");
    let promised = promised();
    assert!(promised["column results"].len() > 400);
    for (subject, items) in &promised {
        assert_eq!(gone(&scratch, subject, items), [""; 0], "{subject}");
    }
    for (subject, item) in [
        ("command run", "--lakes"),
        ("column results", "qt_int,text"),
        ("function", "ecg_guess"),
        ("example examples/cohort.rs", "0"),
    ] {
        assert_eq!(gone(&scratch, subject, &[item.into()].into()), [item]);
    }
}
