//! The lock of a lake in a bucket: a file that its holder keeps rewriting.
//!
//! The lease only keeps writers from wasting each other's work. What makes a
//! second writer safe is that only one can publish the next manifest.

use std::fs::File;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use object_store::{ObjectStoreExt, PutMode, path::Path};
use uuid::Uuid;

use crate::Observer;
use crate::lock::busy;
use crate::observer::carry_on;
use crate::runtime::wait;
use crate::store::{Store, insist};

const LEASE: &str = "_lake/writer.lease";
const RENEWAL: Duration = Duration::from_secs(3);
/// A lease that stays the same for this long is abandoned. Watching it, instead
/// of reading its time, needs no agreement between clocks.
const SILENCE: Duration = Duration::from_secs(20);

pub struct Lease {
    pub taken_over: bool,
    stop: Option<Sender<()>>,
    renewer: Option<JoinHandle<()>>,
}

/// A temporary file that the holder keeps locked, by which a later writer on
/// this machine knows at once whether it lives. It goes when the lease goes.
fn witness_path(token: Uuid) -> PathBuf {
    std::env::temp_dir().join(format!("ecglake-writer-{token}"))
}

fn is_alive(token: Uuid) -> Option<bool> {
    Some(File::open(witness_path(token)).ok()?.try_lock().is_err())
}

fn forget(token: Uuid) {
    let _ = std::fs::remove_file(witness_path(token));
}

fn holder(lease: &[u8]) -> Option<Uuid> {
    Uuid::try_parse_ascii(lease.split(|byte| *byte == b' ').next()?).ok()
}

impl Lease {
    pub fn acquire(store: &Store, observer: &dyn Observer) -> Result<Self> {
        let token = Uuid::new_v4();
        let content = move |renewals: u64| Bytes::from(format!("{token} {renewals}"));

        let abandoned = store.read(LEASE)?;
        let mode = match &abandoned {
            Some(lease) => {
                outlast(store, lease, observer)?;
                PutMode::Overwrite
            }
            None => PutMode::Create,
        };
        let witness = File::create_new(witness_path(token)).ok();
        if witness
            .as_ref()
            .is_some_and(|file| file.try_lock().is_err())
        {
            forget(token);
        }
        let key = Path::from(LEASE);
        let put = || {
            store
                .objects
                .put_opts(&key, content(0).into(), mode.clone().into())
        };
        match wait(insist(put)) {
            Ok(_) | Err(object_store::Error::AlreadyExists { .. }) => {}
            Err(error) => return Err(error).with_context(|| store.cannot("write", LEASE)),
        }
        let is_ours = move |store: &Store| {
            store
                .read(LEASE)
                .map(|lease| lease.and_then(|lease| holder(&lease)) == Some(token))
        };
        if !is_ours(store)? {
            forget(token);
            bail!(busy(store));
        }
        if let Some(dead) = abandoned.as_deref().and_then(holder) {
            forget(dead);
        }

        let (stop, stopped) = channel();
        let store = store.clone();
        let renewer = thread::spawn(move || {
            let _witness = witness;
            let mut renewals = 0;
            while stopped.recv_timeout(RENEWAL) == Err(RecvTimeoutError::Timeout) {
                renewals += 1;
                // A failed request is left to the next round.
                if is_ours(&store).unwrap_or(false) {
                    let _ = wait(
                        store
                            .objects
                            .put(&Path::from(LEASE), content(renewals).into()),
                    );
                }
            }
            if is_ours(&store).is_ok_and(|ours| !ours || store.delete(&[LEASE.into()]).is_ok()) {
                forget(token);
            }
        });
        Ok(Self {
            taken_over: abandoned.is_some(),
            stop: Some(stop),
            renewer: Some(renewer),
        })
    }
}

/// Returns once the holder of `lease` is gone, and fails if it is at work.
fn outlast(store: &Store, lease: &Bytes, observer: &dyn Observer) -> Result<()> {
    match holder(lease).and_then(is_alive) {
        Some(true) => bail!(busy(store)),
        Some(false) => return Ok(()),
        None => {}
    }
    observer.begin(
        "Waiting to see whether the last writer lives",
        Some(SILENCE.as_secs()),
    );
    let start = Instant::now();
    while start.elapsed() < SILENCE {
        carry_on(observer)?;
        thread::sleep(Duration::from_secs(1));
        observer.advance(1);
        match store.read(LEASE)? {
            None => break,
            Some(now) if now != lease => bail!(busy(store)),
            Some(_) => {}
        }
    }
    Ok(())
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.stop.take();
        if let Some(renewer) = self.renewer.take() {
            let _ = renewer.join();
        }
    }
}
