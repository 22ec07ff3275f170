//! Where a result goes.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fluxq_report::Format;
use fluxq_study::Halt;

use super::Failure;
use crate::saving::{folder_of, replace, temporary_beside};

pub(super) enum Destination {
    Stdout,
    /// Written beside its place and then renamed, so that it is never seen half written.
    File(PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Stream(PathBuf),
}

/// The format asked for, or else the one that the output's extension names.
pub(super) fn choose_format(asked: Option<Format>, output: Option<&Path>) -> Result<Format, Failure> {
    let (None, Some(extension)) = (asked, output.and_then(Path::extension)) else {
        return Ok(asked.unwrap_or(Format::Table));
    };
    let known = Format::ALL
        .iter()
        .find(|(_, _, extensions)| extensions.iter().any(|known| extension.eq_ignore_ascii_case(known)));
    known.map(|(format, ..)| *format).ok_or_else(|| {
        let known: Vec<&str> = Format::ALL.iter().map(|(_, _, extensions)| extensions[0]).collect();
        let cause = format!("the extension .{} of --output names no format", extension.display());
        Failure::Usage(format!("{cause}; use .{}, or add --format", known.join(", .")))
    })
}

impl Destination {
    /// Finds out now, before any work, whether `output` can be written. It must not be the file `input`.
    pub(super) fn prepare(output: Option<&Path>, input: Option<&Path>) -> Result<Self, Failure> {
        let Some(given) = output.filter(|path| *path != Path::new("-")) else { return Ok(Self::Stdout) };
        let refuse =
            |cause: &str| Failure::Usage(format!("cannot write {}: {cause}; choose another --output", given.display()));
        // Following a link keeps it, and replaces the file that it names.
        let path = fs::canonicalize(given).unwrap_or_else(|_| given.to_owned());
        match fs::metadata(&path) {
            Ok(found) if found.is_dir() => return Err(refuse("it is a folder")),
            Ok(found) if !found.is_file() || given.starts_with("/dev") => return Ok(Self::Stream(given.to_owned())),
            Ok(found) if found.permissions().readonly() => return Err(refuse("it is read-only")),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(refuse(&error.to_string())),
            _ if path.file_name().is_none() || given.to_string_lossy().ends_with(std::path::is_separator) => {
                return Err(refuse("it names a folder"));
            }
            _ if input.and_then(|input| fs::canonicalize(input).ok()).is_some_and(|input| input == path) => {
                return Err(refuse("it is the input"));
            }
            _ => {}
        }
        match temporary_beside(&path) {
            Ok(_) => Ok(Self::File(path)),
            Err(_) if !folder_of(&path).is_dir() => Err(refuse("its folder does not exist")),
            Err(error) => Err(refuse(&error.kind().to_string())),
        }
    }

    /// Writes finished work. If a file cannot take it after all, it goes to standard output rather than being lost.
    pub(super) fn write(&self, text: &str) -> Result<(), Failure> {
        match (self.stream(|output| Ok(output.write_all(text.as_bytes())?)), self) {
            (Err(Failure::ClosedPipe), _) => Ok(()),
            (Err(failure), Self::File(_)) if Self::Stdout.write(text).is_ok() => {
                Err(Failure::Usage(format!("{failure}; it went to standard output instead")))
            }
            (outcome, _) => outcome,
        }
    }

    pub(super) fn stream(&self, produce: impl FnOnce(&mut dyn Write) -> Result<(), Halt>) -> Result<(), Failure> {
        let write = || match self {
            Self::Stdout => {
                let mut stdout = io::stdout().lock();
                produce(&mut stdout)?;
                Ok(stdout.flush()?)
            }
            Self::Stream(path) => produce(&mut OpenOptions::new().append(true).open(path)?),
            Self::File(path) => replace(path, |file| produce(file)),
        };
        Ok(write()?)
    }
}
