//! The page's files. They hold no data, so they need no token.

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files!(
    "index.html",
    "icon.svg",
    "style.css",
    "charts.css",
    "api.js",
    "calipers.js",
    "cohort.js",
    "dom.js",
    "draft.js",
    "ecg.js",
    "figure.js",
    "history.js",
    "limits.js",
    "loop.js",
    "main.js",
    "measurements.js",
    "median.js",
    "names.js",
    "parameters.js",
    "similar.js",
    "strip.js",
    "trail.js"
);

/// The media type and the content of the file at `path`.
pub(super) fn file(path: &str) -> Option<(&'static str, &'static str)> {
    let wanted = match path.strip_prefix('/')? {
        "" => "index.html",
        name => name,
    };
    let (name, content) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some((media_type, content))
}
