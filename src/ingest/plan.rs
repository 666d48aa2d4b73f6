//! Decides which files of a folder must be read, and which of them belong together.

use std::collections::HashSet;
use std::sync::Arc;

use ecglake_formats::has_companions;
use rayon::prelude::*;

use super::IngestSummary;
use super::ledger::{Id, Known, Ledger};
use super::listing::{Listing, prefetch};
use super::patients::Partners;
use crate::lake::ecgs::has_array_extension;
use crate::lake::rows::Status;
use crate::runtime::wait;

/// Headers fetched from a bucket at a time.
const HEADERS_AT_ONCE: usize = 4096;
/// Up to this many headers stay in memory until their recordings are read.
const HEADERS_KEPT: usize = 32_768;

pub(super) fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

pub(super) fn is_anno(name: &str) -> bool {
    name[stem(name).len()..].eq_ignore_ascii_case(".anno")
}

/// A file that is to be read, and what the lake knew of it.
pub(super) struct Member {
    pub entry: usize,
    pub known: Option<Box<Known>>,
}

impl Known {
    /// Whether the file, and all that its reader looked for, are as they were.
    pub fn is_current(&self, listing: &Listing, entry: usize) -> bool {
        let now = listing.fingerprint(entry, &self.needs);
        self.fingerprint == Some(listing.setup.stored_fingerprint(now, self.status))
    }
}

/// The files that give at most one ECG.
pub(super) struct Unit {
    pub listing: Arc<Listing>,
    pub leader: Member,
    pub companions: Vec<Member>,
}

impl Unit {
    pub fn entries(&self) -> impl Iterator<Item = (&Arc<Listing>, usize)> {
        std::iter::once(&self.leader)
            .chain(&self.companions)
            .map(|member| (&self.listing, member.entry))
    }

    /// The ECG that the lake has from this file.
    pub fn held(&self) -> Option<Id> {
        self.leader.known.as_ref().and_then(|known| known.holds)
    }

    /// Whether the lake knows the file, and it or a file that it needs has changed since.
    pub fn has_changed(&self) -> bool {
        let known = self.leader.known.as_ref();
        known.is_some_and(|known| !known.is_current(&self.listing, self.leader.entry))
    }

    pub fn path(&self) -> String {
        self.listing.path_of(self.leader.entry)
    }

    pub fn bytes(&self) -> u64 {
        self.entries()
            .map(|(listing, entry)| listing.entries[entry].size)
            .sum()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Not asked for, or dealt with already.
    Ignored,
    Unchanged,
    ToRead,
    /// Part of the unit of this entry.
    CompanionOf(usize),
}

struct Draft {
    listing: Arc<Listing>,
    paths: Vec<Id>,
    roles: Vec<Role>,
}

/// The units of these folders, in order. Unchanged files are only counted.
pub(super) fn plan(
    folders: Vec<Listing>,
    ledger: &mut Ledger,
    partners: &mut Partners,
    summary: &mut IngestSummary,
) -> Vec<Unit> {
    let drafts: Vec<_> = folders
        .into_iter()
        .map(|listing| Draft::new(listing, ledger, partners))
        .collect();
    let headers: Vec<_> = drafts
        .iter()
        .zip(0..)
        .flat_map(|(draft, k)| draft.headers().into_iter().map(move |entry| (k, entry)))
        .collect();

    let mut claims = vec![Vec::new(); drafts.len()];
    for chunk in headers.chunks(HEADERS_AT_ONCE) {
        if let Some(fetching) = prefetch(
            chunk
                .iter()
                .map(|&(k, entry): &(usize, _)| (&drafts[k].listing, entry)),
        ) {
            let _ = wait(fetching);
        }
        let named_by = |&(k, entry): &(usize, usize)| {
            let listing = &drafts[k].listing;
            let named = listing.companions(entry);
            if headers.len() > HEADERS_KEPT {
                listing.release(entry);
            }
            named
        };
        let named: Vec<_> = chunk.par_iter().map(named_by).collect();
        for (&(k, entry), named) in chunk.iter().zip(named) {
            claims[k].push((entry, named));
        }
    }
    drafts
        .into_iter()
        .zip(claims)
        .flat_map(|(draft, claims)| draft.into_units(claims, ledger, partners, summary))
        .collect()
}

impl Draft {
    fn new(listing: Listing, ledger: &Ledger, partners: &Partners) -> Self {
        let setup = &listing.setup;
        let count = listing.entries.len();
        let paths: Vec<_> = (0..count)
            .into_par_iter()
            .map(|entry| Id::of(&setup.stored_path(listing.path_of(entry))))
            .collect();
        let is_unchanged = |entry: usize, known: &Known| {
            let is_retried = setup.options.retry_errors
                && matches!(known.status, Status::Failed | Status::Archive)
                // Withdrawn members have no rows that would tell of them.
                || setup.options.reinstate && known.status == Status::Archive;
            // Flags cannot change what a file that was read without any gave.
            let own = &listing.entries[entry];
            let is_of_arrays = own.position().is_some() || has_array_extension(&own.name);
            let flags_matter = known.hints != 0
                || known.status != Status::Ecg
                || is_of_arrays && setup.options.dataset.is_some();
            let has_new_flags = setup.hints != 0 && setup.hints != known.hints && flags_matter;
            let needs_flags =
                known.status == Status::Ecg || known.status == Status::Archive && is_of_arrays;
            let can_be_read = known.hints == 0 || setup.hints != 0 || !needs_flags;
            let is_wanted =
                setup.options.reread || partners.need_to_read(known, || listing.path_of(entry));
            !((is_retried || is_wanted) && can_be_read || has_new_flags)
                && known.is_current(&listing, entry)
        };
        let mut roles: Vec<_> = (0..count)
            .into_par_iter()
            .map(|entry| match ledger.get(paths[entry]) {
                _ if !listing.entries[entry].selected || ledger.was_met(paths[entry]) => {
                    Role::Ignored
                }
                Some(known) if known.status != Status::Companion && is_unchanged(entry, known) => {
                    Role::Unchanged
                }
                _ => Role::ToRead,
            })
            .collect();

        // A companion is unchanged if the file that needs it is, asked for or not.
        for entry in 0..count {
            let Some(known) = ledger
                .get(paths[entry])
                .filter(|known| known.status != Status::Companion)
            else {
                continue;
            };
            let is_selected = roles[entry] == Role::Unchanged;
            if is_selected || roles[entry] == Role::Ignored && is_unchanged(entry, known) {
                for other in known.needs.iter().flat_map(|need| listing.named(*need)) {
                    let is_companion = ledger
                        .get(paths[other])
                        .is_some_and(|known| known.status == Status::Companion);
                    if is_companion && (is_selected || roles[other] == Role::ToRead) {
                        roles[other] = Role::Unchanged;
                    }
                }
            }
        }
        Self {
            listing: Arc::new(listing),
            paths,
            roles,
        }
    }

    /// The entries to ask for their companions: those to be read, and the
    /// headers beside data files that were named without them.
    fn headers(&self) -> Vec<usize> {
        let entries = &self.listing.entries;
        let base = |entry: usize| entries[entry].name.split('.').next().unwrap_or_default();
        let all = 0..entries.len();
        let wanted: HashSet<_> = match entries.iter().all(|entry| entry.selected) {
            true => HashSet::new(),
            false => all
                .clone()
                .filter(|entry| self.roles[*entry] == Role::ToRead)
                .map(base)
                .collect(),
        };
        all.filter(|&entry| {
            self.roles[entry] == Role::ToRead
                || !entries[entry].selected && wanted.contains(base(entry))
        })
        .filter(|&entry| has_companions(entries[entry].plain_name()))
        .collect()
    }

    fn into_units(
        mut self,
        mut claims: Vec<(usize, Vec<usize>)>,
        ledger: &mut Ledger,
        partners: &mut Partners,
        summary: &mut IngestSummary,
    ) -> Vec<Unit> {
        // The header of a record in segments names more files than any segment's does.
        claims.sort_by_key(|(_, named)| std::cmp::Reverse(named.len()));
        let mut leaders = HashSet::new();
        for (leader, named) in claims {
            if self.roles[leader] == Role::Ignored
                && named.iter().any(|other| self.roles[*other] == Role::ToRead)
            {
                self.roles[leader] = Role::ToRead;
            }
            if self.roles[leader] != Role::ToRead || ledger.was_met(self.paths[leader]) {
                continue;
            }
            leaders.insert(leader);
            for other in named {
                let is_taken = match self.roles[other] {
                    Role::CompanionOf(_) => true,
                    Role::Unchanged => ledger
                        .get(self.paths[other])
                        .is_some_and(|known| known.status == Status::Companion),
                    Role::Ignored | Role::ToRead => {
                        leaders.contains(&other) || ledger.was_met(self.paths[other])
                    }
                };
                if !is_taken {
                    self.roles[other] = Role::CompanionOf(leader);
                }
            }
        }

        // A `.anno` file is read with its ECG, and has its row in `annotations`.
        let names = || self.listing.entries.iter().map(|entry| entry.plain_name());
        if names().any(is_anno) {
            let stems: HashSet<_> = names()
                .filter(|name| !is_anno(name))
                .map(|name| stem(name).to_lowercase())
                .collect();
            for (entry, _) in names()
                .enumerate()
                .filter(|(_, name)| is_anno(name) && stems.contains(&stem(name).to_lowercase()))
            {
                if self.roles[entry] == Role::ToRead
                    && ledger.get(self.paths[entry]).is_none()
                    && !ledger.was_met(self.paths[entry])
                {
                    ledger.meet(self.paths[entry]);
                    summary.companions += 1;
                }
            }
        }

        let mut units = Vec::new();
        let mut companions = Vec::new();
        for (entry, (&role, &path)) in self.roles.iter().zip(&self.paths).enumerate() {
            if role == Role::Ignored || ledger.was_met(path) {
                continue;
            }
            let member = Member {
                entry,
                known: ledger.meet(path).map(Box::new),
            };
            match role {
                Role::CompanionOf(leader) => companions.push((leader, member)),
                Role::ToRead => units.push(Unit {
                    listing: Arc::clone(&self.listing),
                    leader: member,
                    companions: Vec::new(),
                }),
                _ => {
                    summary.unchanged += 1;
                    let Some(known) = member.known else { continue };
                    summary.failed_before += u64::from(known.status == Status::Failed);
                    summary.unchanged_archives += u64::from(known.status == Status::Archive);
                    if let Some(ecg) = known.holds {
                        summary.ecgs_found += 1;
                        partners.note(ecg, || self.listing.path_of(entry), None);
                    }
                }
            }
        }
        for (leader, member) in companions {
            if let Ok(unit) = units.binary_search_by_key(&leader, |unit| unit.leader.entry) {
                units[unit].companions.push(member);
            }
        }
        // Neighbours in an array share their compressed chunks.
        units.sort_by_key(|unit| self.listing.entries[unit.leader.entry].position());
        units
    }
}
