//! The state folder: a lock, and one redb file of JSON values.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::text::quoted;

/// The version of all that is stored. Raise it with any change that an older codiag would misread.
const FORMAT: u32 = 1;
const FILE: &str = "state.redb";
const CACHE_BYTES: usize = 8 << 20;

pub(super) type Named = TableDefinition<'static, &'static str, &'static [u8]>;
pub(super) type Numbered = TableDefinition<'static, u64, &'static [u8]>;

/// `format`, and the `header`.
pub(super) const META: Named = TableDefinition::new("meta");
/// A snapshot of each copy of the plant.
pub(super) const PLANTS: Named = TableDefinition::new("plants");
/// The batches of reports that some snapshot lacks.
pub(super) const JOURNAL: Numbered = TableDefinition::new("journal");
/// Notices that the broker has not confirmed.
pub(super) const OUTBOX: Numbered = TableDefinition::new("outbox");
/// The records behind the latest alarms.
pub(super) const EVIDENCE: Numbered = TableDefinition::new("evidence");

pub(crate) struct Store {
    database: Database,
    path: PathBuf,
    _lock: Option<File>,
}

/// Changes that are stored all together or not at all.
pub(super) struct Writer(WriteTransaction);

impl Store {
    pub fn open(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause).help(where_to_write()))?;
        let (lock_path, path) = (folder.join("lock"), folder.join(FILE));
        let lock = File::create(&lock_path).map_err(|cause| Error::io("write", &lock_path, cause))?;
        lock.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => Error::input(format!("another codiag is using {}", folder.display()))
                .help("each daemon needs a `state_dir` of its own"),
            TryLockError::Error(cause) => Error::io("lock", &lock_path, cause),
        })?;
        if !Self::exists(folder) {
            Self::create(folder, &path).map_err(|cause| Error::io("create", &path, cause))?;
        }
        let opened = Database::builder().set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true).open(&path);
        let database = opened.map_err(|cause| unreadable(&path, cause.into()))?;
        let store = Self { database, path, _lock: Some(lock) };
        match store.get::<u32>(META, "format")? {
            Some(FORMAT) => Ok(store),
            Some(other) => {
                Err(Error::io("use", &store.path, format!("its format is {other}, and this codiag knows {FORMAT}"))
                    .help("run the version of codiag that wrote it"))
            }
            None => Err(damaged(&store.path, "it names no format")),
        }
    }

    pub fn exists(folder: &Path) -> bool {
        folder.join(FILE).exists()
    }

    /// The file gets its name only once it is whole, so one that is empty or cut short is known to be damaged.
    fn create(folder: &Path, path: &Path) -> Result<(), redb::Error> {
        let draft = path.with_extension("new");
        File::create(&draft)?;
        Self::lay_out(&Database::create(&draft)?)?;
        std::fs::rename(&draft, path)?;
        Ok(File::open(folder)?.sync_all()?)
    }

    fn lay_out(database: &Database) -> Result<(), redb::Error> {
        let mut writer = Writer(database.begin_write()?);
        writer.0.open_table(PLANTS)?;
        [JOURNAL, OUTBOX, EVIDENCE].into_iter().try_for_each(|table| writer.0.open_table(table).map(drop))?;
        writer.put(META, "format", &FORMAT)?;
        Ok(writer.0.commit()?)
    }

    #[cfg(any(test, feature = "demo"))]
    pub fn in_memory() -> Result<Self> {
        let path = PathBuf::from("the state in memory");
        let database = Database::builder().create_with_backend(redb::backends::InMemoryBackend::new());
        let database = database.map_err(redb::Error::from).and_then(|it| Self::lay_out(&it).map(|()| it));
        Ok(Self { database: database.map_err(|cause| Error::io("create", &path, cause))?, path, _lock: None })
    }

    pub(super) fn get<T: DeserializeOwned>(&self, table: Named, key: &str) -> Result<Option<T>> {
        let read = || Ok(self.database.begin_read()?.open_table(table)?.get(key)?.map(|value| value.value().to_vec()));
        read().map_err(|cause| unreadable(&self.path, cause))?.map(|bytes| self.parse(&bytes)).transpose()
    }

    /// Calls `each` with every key in order, its value, and the size of that in bytes.
    pub(super) fn scan<K: redb::Key + 'static, T: DeserializeOwned>(
        &self,
        table: TableDefinition<K, &'static [u8]>,
        mut each: impl FnMut(K::SelfType<'_>, T, usize),
    ) -> Result<()> {
        let mut scan = || {
            for row in self.database.begin_read()?.open_table(table)?.iter()? {
                let (key, value) = row?;
                match self.parse(value.value()) {
                    Ok(parsed) => each(key.value(), parsed, value.value().len()),
                    Err(error) => return Ok(Err(error)),
                }
            }
            Ok(Ok(()))
        };
        scan().map_err(|cause| unreadable(&self.path, cause))?
    }

    fn parse<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T> {
        serde_json::from_slice(bytes).map_err(|cause| damaged(&self.path, cause))
    }

    /// Returns once the changes are on the disk.
    pub(super) fn write(&self, changes: impl FnOnce(&mut Writer) -> Result<(), redb::Error>) -> Result<()> {
        let write = || {
            let mut writer = Writer(self.database.begin_write()?);
            changes(&mut writer)?;
            Ok(writer.0.commit()?)
        };
        write().map_err(|cause: redb::Error| {
            let help = "if the disk is full, make room and start again; the broker still has all that was not stored";
            Error::io("write", &self.path, cause).help(help)
        })
    }
}

impl Writer {
    /// Says how many bytes the value took.
    pub fn put<K: redb::Key + 'static>(
        &mut self,
        table: TableDefinition<K, &'static [u8]>,
        key: K::SelfType<'_>,
        value: &impl Serialize,
    ) -> Result<usize, redb::Error> {
        let bytes = serde_json::to_vec(value).expect("stored values have only string keys");
        self.0.open_table(table)?.insert(key, &bytes[..])?;
        Ok(bytes.len())
    }

    pub fn remove<K: redb::Key + 'static>(
        &mut self,
        table: TableDefinition<K, &'static [u8]>,
        key: K::SelfType<'_>,
    ) -> Result<(), redb::Error> {
        Ok(self.0.open_table(table)?.remove(key).map(drop)?)
    }
}

fn unreadable(path: &Path, cause: redb::Error) -> Error {
    use std::io::ErrorKind::{InvalidData, UnexpectedEof};
    match cause {
        redb::Error::Io(cause) if !matches!(cause.kind(), InvalidData | UnexpectedEof) => {
            Error::io("open", path, cause)
        }
        cause => damaged(path, cause),
    }
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the state in {} is damaged: {cause}", path.display()))
        .help("put back a copy, or move the file away to start from anywhere, with no standing alarms")
}

fn where_to_write() -> String {
    match std::env::var("STATE_DIRECTORY") {
        Ok(folder) => format!("under this systemd unit, set `state_dir = {}` in the config", quoted(&folder)),
        Err(_) => "set `state_dir` in the config to a folder that the daemon may write to".into(),
    }
}
