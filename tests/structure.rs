//! The modules of the library depend on each other in one direction only.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::*;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

/// The first name of each path that follows `crate::`.
fn named_from_root(code: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
        match path.strip_prefix('{') {
            Some(list) => {
                let items = list.split_once(';').unwrap().0.split(',');
                names.extend(items.filter_map(|item| words(item).next()));
            }
            None => names.extend(words(path).next()),
        }
    }
    names
}

fn dependencies() -> BTreeMap<String, BTreeSet<String>> {
    let root = Path::new(PROJECT).join("src");
    let library = std::fs::read_to_string(root.join("lib.rs")).unwrap();
    let mut owners = BTreeMap::new();
    for export in library.split("\npub use ").skip(1) {
        let mut names = words(export.split_once(';').unwrap().0);
        let module = names.next().unwrap();
        owners.extend(names.map(|name| (name, module)));
    }
    let mut dependencies = BTreeMap::<_, BTreeSet<_>>::new();
    for file in files_under(&root)
        .iter()
        .filter(|file| file.extension().is_some_and(|end| end == "rs"))
    {
        let path = file.strip_prefix(&root).unwrap().to_str().unwrap();
        let module = words(path).next().unwrap();
        let text = std::fs::read_to_string(file).unwrap();
        let code = text
            .split("#[cfg(test)]\nmod tests {")
            .next()
            .unwrap()
            .lines();
        let code = String::from_iter(code.filter(|line| !line.trim_start().starts_with("//")));
        let used = named_from_root(&code)
            .into_iter()
            .map(|name| *owners.get(name).unwrap_or(&name));
        (dependencies.entry(module.to_owned()).or_default())
            .extend(used.filter(|used| *used != module).map(str::to_owned));
    }
    dependencies
}

#[test]
fn the_modules_form_no_cycle() {
    let mut left = dependencies();
    assert!(left["analyze"].contains("sql") && left["sql"].contains("lake"));
    // What depends on nothing that is left goes, until only cycles and their users remain.
    while let Some(free) =
        (left.iter()).find(|(_, used)| used.iter().all(|used| !left.contains_key(used)))
    {
        left.remove(&free.0.clone());
    }
    assert_eq!(left, BTreeMap::new());
}

#[test]
fn only_the_command_line_names_the_cluster() {
    let mut users = dependencies();
    users.retain(|_, used| used.contains("cluster"));
    assert_eq!(Vec::from_iter(users.keys()), ["cli"]);
}
