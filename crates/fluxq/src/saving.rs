//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::Error;

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Made like any new file, so that it gets the user's usual permissions.
pub(crate) fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".fluxq").make_in(folder_of(path), |path| File::create_new(path))
}

/// Writes beside `path` and then renames, so that a full disk leaves an earlier file whole.
pub(crate) fn replace<E: From<io::Error>>(
    path: &Path,
    produce: impl FnOnce(&mut File) -> Result<(), E>,
) -> Result<(), E> {
    let mut temporary = temporary_beside(path)?;
    produce(temporary.as_file_mut())?;
    if let Ok(earlier) = fs::metadata(path) {
        temporary.as_file().set_permissions(earlier.permissions())?;
    }
    temporary.as_file().sync_all()?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error.into())
}

pub(crate) fn save(file: &Path, text: &str) -> Result<(), Error> {
    // Following a link keeps it, and replaces the file that it names.
    let path = fs::canonicalize(file).unwrap_or_else(|_| file.to_owned());
    let write = || -> io::Result<()> {
        match fs::metadata(&path) {
            // A device or a pipe cannot be replaced.
            Ok(found) if !found.is_file() => fs::write(&path, text),
            Ok(found) if found.permissions().readonly() => Err(io::ErrorKind::PermissionDenied.into()),
            _ => replace(&path, |file| file.write_all(text.as_bytes())),
        }
    };
    write().map_err(|error| {
        let cause = match error.kind() {
            io::ErrorKind::NotFound => "its folder does not exist".to_owned(),
            kind => kind.to_string(),
        };
        Error::system(&format!("cannot write {}: {cause}; choose another file", file.display()))
    })
}
