//! Knows the names under which transfer tools keep a file until it is whole.

/// Of browsers, WinSCP, rclone, gsutil, and download managers.
const EXTENSIONS: [&str; 10] = [
    "part",
    "partial",
    "filepart",
    "crdownload",
    "opdownload",
    "download",
    "gstmp",
    "aria2",
    "!qb",
    "!ut",
];
/// Of Syncthing and AzCopy.
const PREFIXES: [&str; 3] = [".syncthing.", "~syncthing~", ".azDownload-"];
/// Of rsync's `--delay-updates`, and the `--partial-dir` that its manual suggests.
const FOLDERS: [&str; 2] = [".~tmp~", ".rsync-partial"];

pub(super) fn is_partial(folder: &str, name: &str) -> bool {
    let (stem, end) = name.rsplit_once('.').unwrap_or((name, ""));
    let has = |test: fn(&u8) -> bool| end.as_bytes().iter().any(test);
    let is_all = |test: fn(&u8) -> bool| end.as_bytes().iter().all(test);
    // rsync writes `.NAME.Xa81Qz`.
    let is_of_rsync = stem.starts_with('.') && end.len() == 6 && is_all(u8::is_ascii_alphanumeric);
    // The AWS command writes `NAME.6eF5b2Cd`. Without letters of both cases, that may be a date or an id.
    let is_of_aws = end.len() == 8
        && is_all(u8::is_ascii_hexdigit)
        && has(u8::is_ascii_lowercase)
        && has(u8::is_ascii_uppercase);
    is_of_rsync
        || is_of_aws
        || EXTENSIONS.iter().any(|own| own.eq_ignore_ascii_case(end))
        || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || folder
            .rsplit('/')
            .next()
            .is_some_and(|last| FOLDERS.contains(&last))
}
