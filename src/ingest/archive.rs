//! Zip and tar files as folders. Members are never written under their own
//! names, so a name cannot lead anywhere.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use ecglake_formats::File;
use zip::ZipArchive;

use super::content::{Cursor, Outage, damaged, head, inflate, too_large};
use super::listing::{Container, Entry, Listing, Origin, Surroundings};
use super::{CSV_PARAMS, source};

const MAX_DEPTH: usize = 3;
const MAX_MEMBERS: usize = 20_000_000;
/// Documents that are zip files inside.
const DOCUMENTS: [&str; 9] = [
    "docx", "xlsx", "xlsm", "pptx", "odt", "ods", "odp", "jar", "npz",
];

#[derive(Clone)]
pub(super) struct Zip(ZipArchive<Cursor>);

impl Zip {
    pub fn open(&self, member: usize, outage: &Outage) -> io::Result<Arc<dyn File>> {
        let mut archive = self.0.clone();
        let member = archive
            .by_index(member)
            .map_err(|error| damaged(format!("it cannot be taken from its zip file: {error}")))?;
        let declared = member.size();
        inflate(member, |_| declared, outage)
    }
}

/// The folders of an archive, and what kept the rest of it from being read.
pub(super) struct Unpacked {
    pub folders: Vec<Listing>,
    pub damage: Option<String>,
}

type Members = Vec<(String, u64, Origin)>;

/// Lists `file`, the content of `entry`, if it is an archive.
pub(super) fn unpack(
    file: &Arc<dyn File>,
    outer: &Listing,
    entry: usize,
) -> io::Result<Option<Unpacked>> {
    let start = head(&**file, 262)?;
    let name = outer.entries[entry].plain_name().to_lowercase();
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let is_zip = (start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06"))
        && !DOCUMENTS.contains(&extension);
    if !is_zip && start.get(257..) != Some(b"ustar") {
        return Ok(None);
    }
    if outer.surroundings.depth >= MAX_DEPTH {
        return Err(damaged(format!(
            "it lies inside {MAX_DEPTH} other archives, which is the limit; unpack them first"
        )));
    }

    let mut members = Members::new();
    let (container, damage) = if is_zip {
        (
            Container::Zip(list_zip(file, &mut members).map_err(|error| {
                damaged(format!("the zip file is damaged or cut short ({error})"))
            })?),
            None,
        )
    } else {
        let damage = list_tar(file, &mut members).err();
        (
            Container::Tar(Arc::clone(file)),
            damage.map(|error| {
                format!("the tar file is damaged or cut short ({error}); what came before was read")
            }),
        )
    };
    let total = members
        .iter()
        .fold(1u64, |total, (_, size, _)| total.saturating_add(*size));
    let allowance = outer.allowance(entry).max(file.size());
    if total > allowance {
        return Err(too_large(allowance));
    }

    let mut folders: BTreeMap<String, Vec<Entry>> = BTreeMap::new();
    for (path, size, origin) in members {
        let mut parts: Vec<_> = path
            .split(['/', '\\'])
            .filter(|part| !matches!(*part, "" | "."))
            .collect();
        let name = parts.pop().unwrap_or("unnamed").to_owned();
        // Any change to the archive counts as a change to each member.
        let member = Entry::new(name, size, outer.entries[entry].version, origin);
        folders
            .entry(parts.iter().map(|part| format!("/{part}")).collect())
            .or_default()
            .push(member);
    }
    let surroundings = Surroundings {
        csv_params: outer.surroundings.csv_params.clone(),
        depth: outer.surroundings.depth + 1,
        expansion: Some(allowance as f64 / total as f64),
    };
    let (mut listings, mut csv_params) = (Vec::new(), BTreeMap::new());
    for (folder, entries) in folders {
        let mut above = folder.rmatch_indices('/').map(|(end, _)| &folder[..end]);
        let nearest = above.find_map(|parent| csv_params.get(parent));
        let surroundings = Surroundings {
            csv_params: nearest.or(surroundings.csv_params.as_ref()).cloned(),
            ..surroundings
        };
        let listing = Listing::new(
            outer.path_of(entry) + &folder,
            entries,
            container.clone(),
            surroundings,
            &outer.setup,
        );
        if let Some(params) = listing.find(CSV_PARAMS) {
            csv_params.insert(folder, source::read_params(&*listing.open(params)?)?);
        }
        listings.push(listing);
    }
    Ok(Some(Unpacked {
        folders: listings,
        damage,
    }))
}

fn add(members: &mut Members, path: String, size: u64, origin: Origin) -> io::Result<()> {
    if members.len() == MAX_MEMBERS {
        return Err(damaged(format!(
            "it has more than {MAX_MEMBERS} members, which is the limit"
        )));
    }
    members.push((path, size, origin));
    Ok(())
}

fn list_zip(file: &Arc<dyn File>, members: &mut Members) -> io::Result<Zip> {
    let archive = ZipArchive::new(Cursor::new(Arc::clone(file)))?;
    for number in 0..archive.len() {
        let member = archive.by_index_data(number)?;
        if !member.is_dir() {
            let origin = if member.is_symlink() {
                Origin::Special
            } else {
                Origin::Member(number)
            };
            add(members, member.name()?.into_owned(), member.size(), origin)?;
        }
    }
    Ok(Zip(archive))
}

fn list_tar(file: &Arc<dyn File>, members: &mut Members) -> io::Result<()> {
    for member in tar::Archive::new(Cursor::new(Arc::clone(file))).entries_with_seek()? {
        let member = member?;
        let (kind, start) = (member.header().entry_type(), member.raw_file_position());
        if start.saturating_add(member.size()) > file.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let origin = match kind {
            tar::EntryType::Directory | tar::EntryType::XGlobalHeader => continue,
            tar::EntryType::Regular | tar::EntryType::Continuous => Origin::Offset(start),
            tar::EntryType::Link | tar::EntryType::GNUSparse => Origin::Unreadable(
                "it is a hard link or a sparse file in a tar; unpack the tar first".into(),
            ),
            _ => Origin::Special,
        };
        add(
            members,
            source::printable(&member.path_bytes()),
            member.size(),
            origin,
        )?;
    }
    Ok(())
}
