//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::Error;

/// Writes beside `file` and then renames, so that a full disk leaves an earlier file whole.
pub(crate) fn save(file: &Path, text: &str) -> Result<(), Error> {
    // Following a link keeps it, and replaces the file that it names.
    let path = fs::canonicalize(file).unwrap_or_else(|_| file.to_owned());
    let write = || -> io::Result<()> {
        let earlier = fs::metadata(&path).ok();
        match &earlier {
            // A device or a pipe cannot be replaced.
            Some(found) if !found.is_file() => return fs::write(&path, text),
            Some(found) if found.permissions().readonly() => return Err(io::ErrorKind::PermissionDenied.into()),
            _ => {}
        }
        let folder = path.parent().unwrap_or(&path);
        let mut temporary = tempfile::Builder::new().prefix(".fluxq").make_in(folder, |path| File::create_new(path))?;
        temporary.write_all(text.as_bytes())?;
        earlier.map_or(Ok(()), |earlier| temporary.as_file().set_permissions(earlier.permissions()))?;
        temporary.as_file().sync_all()?;
        temporary.persist(&path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|error| {
        let cause = match error.kind() {
            io::ErrorKind::NotFound => "its folder does not exist".to_owned(),
            kind => kind.to_string(),
        };
        Error::system(&format!("cannot write {}: {cause}; choose another file", file.display()))
    })
}
