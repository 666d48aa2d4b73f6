//! What a repair tells its user.

use ecglake_storage::salvage::Salvage;

use crate::store::Location;

/// A summary names this many files of each kind.
const QUOTED_FILES: usize = 20;

/// What [`Lake::repair`](crate::Lake::repair) did. All its lists are empty if the lake was sound.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Repair {
    /// Each file that has its content again, and what was wrong with it.
    pub restored: Vec<String>,
    /// Each file that has left the lake, and what was wrong with it.
    pub taken_out: Vec<String>,
    /// How many ECGs must be ingested again.
    pub ecgs_taken_out: u64,
    /// The commands that make rows again, a sentence each.
    pub to_do: Vec<String>,
    /// What no command can bring back.
    pub lost: Vec<String>,
    /// What else the user should know.
    pub notes: Vec<String>,
    /// The folder that keeps what was taken out.
    pub folder: String,
}

impl Repair {
    pub(super) fn of(salvage: &Salvage, lake: &Location) -> Self {
        let line = |(path, flaw): &(String, String)| format!("{path}: {flaw}");
        let lost = (salvage.lost.iter()).map(|(part, flaw)| format!("{}: {flaw}", part.path));
        let is_restored = |path: &String| salvage.restored.iter().any(|(own, _)| own == path);
        let discarded = salvage
            .discarded
            .iter()
            .filter(|(path, _)| !is_restored(path));
        let mut summary = Self {
            restored: salvage.restored.iter().map(line).collect(),
            taken_out: discarded.map(line).chain(lost).collect(),
            folder: format!("{lake}/{}", salvage.folder),
            ..Self::default()
        };
        match salvage.fell_back_on {
            None => {}
            Some(0) => summary.lost.push(
                "every manifest, and with them the runs, which `ecglake analyze` begins anew. If all \
                 of _lake was lost, so are the withdrawals, and `ecglake run` would ingest those ECGs again"
                    .into(),
            ),
            Some(version) => summary.notes.push(format!(
                "The lake falls back on the previous manifest, number {version}. Of the lost commit it \
                 keeps what cannot be computed. Repeat the last command that wrote to the lake"
            )),
        }
        if let Some(first) = salvage.unverified.first() {
            summary.notes.push(format!(
                "{} files that stay, such as {first}, can be read whole, but their checksums are lost",
                salvage.unverified.len()
            ));
        }
        summary
    }
}

impl std::fmt::Display for Repair {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let taken_out = format!("Taken out, and set aside in {} if still there", self.folder);
        let sections = [
            ("Restored", &self.restored, QUOTED_FILES),
            (taken_out.as_str(), &self.taken_out, QUOTED_FILES),
            ("Also", &self.notes, usize::MAX),
            ("To be made again", &self.to_do, usize::MAX),
            ("Lost", &self.lost, usize::MAX),
        ];
        if sections.iter().all(|(_, lines, _)| lines.is_empty()) {
            return writeln!(f, "The lake is intact; there was nothing to repair");
        }
        for (heading, lines, most) in sections.iter().filter(|(_, lines, _)| !lines.is_empty()) {
            writeln!(f, "{heading}:")?;
            for line in lines.iter().take(*most) {
                writeln!(f, "  {}", line.replace(char::is_control, " "))?;
            }
            if lines.len() > *most {
                writeln!(f, "  and {} more", lines.len() - most)?;
            }
        }
        match (self.lost.is_empty(), self.ecgs_taken_out) {
            (false, _) => Ok(()),
            (true, 0) => writeln!(f, "Nothing is lost"),
            (true, _) => writeln!(f, "Nothing is lost, if those sources are still there"),
        }
    }
}
