//! Replacing files without ever leaving half of one, and keeping backups.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// A longer chain of symbolic links counts as a loop, as it does on Linux.
const MOST_LINKS: usize = 40;

/// What a path leads to, once its symbolic links are followed.
enum Destination {
    /// A regular file, or the place where one can be made.
    File(PathBuf),
    StandardOutput,
    StandardError,
    /// A device, a pipe or an open descriptor. It is written to, and never replaced.
    Stream,
}

impl Destination {
    fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            if let Some(descriptor) = Self::descriptor(&path) {
                return Ok(descriptor);
            }
            match fs::symlink_metadata(&path) {
                Ok(found) if found.is_symlink() => {
                    path = folder_of(&path).join(fs::read_link(&path)?);
                }
                Ok(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
                Ok(found) if !found.is_file() => return Ok(Self::Stream),
                _ => return Ok(Self::File(path)),
            }
        }
        Err(io::Error::other("its symbolic links form a loop"))
    }

    /// `/dev/stdout` and its like lead to whatever the shell has opened, which may be a log that is appended to.
    fn descriptor(path: &Path) -> Option<Self> {
        let folder = fs::canonicalize(folder_of(path)).ok()?;
        let own_descriptors = fs::canonicalize("/dev/fd").ok()?;
        if folder != own_descriptors {
            return None;
        }
        Some(match path.file_name()?.to_str()? {
            "1" => Self::StandardOutput,
            "2" => Self::StandardError,
            _ => Self::Stream,
        })
    }
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("write {}", path.display()), cause)
}

/// New contents that are safely on disk, beside the file that they are to replace.
pub struct Staged {
    temporary: NamedTempFile,
    target: PathBuf,
}

impl Staged {
    /// A symbolic link is followed, so that the file behind it is the one replaced. That file keeps its permissions.
    pub fn new(path: &Path, contents: &[u8]) -> Result<Self> {
        let stage = || match Destination::of(path)? {
            Destination::File(target) => {
                let permissions = fs::metadata(&target).ok().map(|it| it.permissions());
                Self::with_permissions(target, contents, permissions)
            }
            _ => Err(io::Error::other("it is not a regular file")),
        };
        stage().map_err(|cause| cannot_write(path, &cause))
    }

    fn with_permissions(
        target: PathBuf,
        contents: &[u8],
        permissions: Option<Permissions>,
    ) -> io::Result<Self> {
        // `make_in` leaves a new file's permissions to the umask, where `tempfile_in` would make it private.
        let mut temporary = tempfile::Builder::new()
            .prefix(".plantc-")
            .make_in(folder_of(&target), |path| File::create_new(path))?;
        let file = temporary.as_file_mut();
        if let Some(permissions) = permissions {
            file.set_permissions(permissions)?;
        }
        file.write_all(contents)?;
        file.sync_all()?;
        Ok(Self { temporary, target })
    }

    pub fn commit(self) -> Result<()> {
        match self.temporary.persist(&self.target) {
            Ok(_) => Ok(()),
            Err(failure) => Err(cannot_write(&self.target, &failure.error)),
        }
    }
}

/// Replaces a file atomically: a kill or a full disk leaves the old one whole. A stream is appended to.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let send = |stream: &mut dyn Write| stream.write_all(contents).and_then(|()| stream.flush());
    let sent = match Destination::of(path).map_err(|cause| cannot_write(path, &cause))? {
        Destination::File(_) => return Staged::new(path, contents)?.commit(),
        Destination::StandardOutput => send(&mut io::stdout()),
        Destination::StandardError => send(&mut io::stderr()),
        Destination::Stream => {
            let opened = File::options().append(true).open(path);
            opened.and_then(|mut stream| send(&mut stream))
        }
    };
    sent.map_err(|cause| cannot_write(path, &cause))
}

/// Whether `path` leads to an existing file that [`replace`] would replace.
pub fn is_regular(path: &Path) -> bool {
    matches!(Destination::of(path), Ok(Destination::File(target)) if target.is_file())
}

/// Fails now if `path` could not be written later, so that no long computation is lost to a slip in it.
pub fn check_writable(path: &Path) -> Result<()> {
    match Destination::of(path).map_err(|cause| cannot_write(path, &cause))? {
        Destination::File(_) => Staged::new(path, b"").map(drop),
        _ => Ok(()),
    }
}

/// Which of `FILE.bak`, `FILE.bak.2`, `FILE.bak.3`, … a backup is called.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BackupName {
    /// `FILE.bak`. An older backup of that name moves to the first free one.
    Plain,
    /// The first that is free.
    FirstFree,
}

/// Copies a file with its permissions, and returns the copy's path. No older backup is overwritten.
pub fn back_up(path: &Path, name: BackupName) -> Result<PathBuf> {
    let cannot_read = |cause| Error::io(format_args!("read {}", path.display()), &cause);
    let contents = fs::read(path).map_err(cannot_read)?;
    let permissions = fs::metadata(path).map_err(cannot_read)?.permissions();

    let plain = path.with_added_extension("bak");
    let mut free = plain.clone();
    let mut number = 1;
    while free.symlink_metadata().is_ok() {
        let will_serve = free == plain || name == BackupName::FirstFree;
        if will_serve && free.is_file() && fs::read(&free).is_ok_and(|old| old == contents) {
            return Ok(free);
        }
        number += 1;
        free = plain.with_added_extension(number.to_string());
    }
    let backup = match name {
        BackupName::Plain => plain,
        BackupName::FirstFree => free.clone(),
    };
    let staged = Staged::with_permissions(backup.clone(), &contents, Some(permissions))
        .map_err(|cause| cannot_write(&backup, &cause))?;
    if backup != free {
        fs::rename(&backup, &free).map_err(|cause| cannot_write(&free, &cause))?;
    }
    staged.commit()?;
    Ok(backup)
}
