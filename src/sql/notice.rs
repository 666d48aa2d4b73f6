//! Tells the user, once, that a query reads a run of an older method.

use std::sync::{Arc, Once};

use crate::lake::manifest::Manifest;
use crate::lake::runs::RunExt;

/// Is told what the user should know about the rows of a [`Session`](super::Session).
pub type Listener = Arc<dyn Fn(&str) + Send + Sync>;

pub(crate) struct Notice {
    text: String,
    listener: Listener,
    told: Once,
}

impl Notice {
    /// The notice of a run, if it needs one and somebody listens.
    pub fn of(manifest: &Manifest, name: &str, listener: Option<&Listener>) -> Option<Arc<Self>> {
        let run = manifest.runs.get(name)?;
        if !run.is_frozen() || run.is_of_monitor() {
            return None;
        }
        let remedy = if run.is_kept {
            "The run that replaced it has them.".into()
        } else {
            format!("`ecglake analyze --run {name}` computes them, and keeps the old results.")
        };
        let gaps = match run.has_gaps {
            true => " It has lost rows to damage.",
            false => "",
        };
        let text = format!(
            "The run '{name}' is shown as ecglake {} stored it. Newer columns are NULL, and newer tables empty. {remedy}{gaps}",
            run.program_version
        );
        Some(Arc::new(Self {
            text,
            listener: Arc::clone(listener?),
            told: Once::new(),
        }))
    }

    pub fn tell(&self) {
        self.told.call_once(|| (self.listener)(&self.text));
    }
}

impl std::fmt::Debug for Notice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.text.fmt(f)
    }
}
