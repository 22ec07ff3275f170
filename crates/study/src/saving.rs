//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path leads to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    /// A regular file, or the place of a new one, with no link left in its path. A link to it stays a link.
    File(PathBuf),
    /// A device, a pipe or an open descriptor, which can be written to but not replaced.
    Stream,
    Folder,
}

impl Place {
    pub fn of(path: &Path) -> io::Result<Self> {
        let (mut path, descriptors) = (path.to_owned(), fs::canonicalize("/dev/fd").ok());
        for _ in 0..MOST_LINKS {
            let name = path.file_name().filter(|_| !path.to_string_lossy().ends_with(std::path::is_separator));
            let Some(name) = name else { return Ok(Self::Folder) };
            let folder = fs::canonicalize(folder_of(&path))?;
            path = folder.join(name);
            match fs::symlink_metadata(&path) {
                // The shell may have opened a file behind a descriptor, and be appending to it.
                Ok(_) if Some(&folder) == descriptors.as_ref() => return Ok(Self::Stream),
                Ok(found) if found.is_symlink() => path = folder.join(fs::read_link(&path)?),
                Ok(found) if found.is_dir() => return Ok(Self::Folder),
                Ok(found) if !found.is_file() => return Ok(Self::Stream),
                Ok(_) => return fs::canonicalize(&path).map(Self::File),
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::File(path)),
                Err(error) => return Err(error),
            }
        }
        Err(io::Error::other("its links go round in a loop"))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Made like any new file, so that it gets the user's usual permissions.
pub fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".fluxq").make_in(folder_of(path), |path| File::create_new(path))
}

/// Writes beside `path` and then renames, so that a full disk leaves an earlier file whole.
pub fn replace<E: From<io::Error>>(path: &Path, produce: impl FnOnce(&mut File) -> Result<(), E>) -> Result<(), E> {
    let mut temporary = temporary_beside(path)?;
    produce(temporary.as_file_mut())?;
    if let Ok(earlier) = fs::metadata(path) {
        temporary.as_file().set_permissions(earlier.permissions())?;
    }
    temporary.as_file().sync_all()?;
    temporary.persist(path).map_err(|failure| failure.error)?;
    sync_folder_of(path);
    Ok(())
}

/// A new name survives a power cut only once its folder is on disk. Some systems cannot sync a folder, and go without.
pub(crate) fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}
