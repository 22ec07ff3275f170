//! Where a result may be written.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use fluxq_study::{Place, replace};

use crate::Error;

/// The files that a run reads or keeps, which its output must not replace.
#[derive(Debug, Clone, Default)]
pub(crate) struct Protected(Vec<(PathBuf, &'static str)>);

/// Where a result came from is no part of its value.
impl PartialEq for Protected {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Protected {
    pub(crate) fn inputs(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self::default().and_inputs(files)
    }

    pub(crate) fn and_inputs(self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        self.and(files, "the input, or a file that the input names")
    }

    /// `what` says what each of these files is.
    pub(crate) fn and(mut self, files: impl IntoIterator<Item = impl AsRef<Path>>, what: &'static str) -> Self {
        // A descriptor is followed to its file, and a checkpoint may not exist yet.
        let real = |path: &Path| match Place::of(path) {
            Ok(Place::File(path)) => Some(path),
            _ => fs::canonicalize(path).ok().filter(|path| path.is_file()),
        };
        self.0.extend(files.into_iter().filter_map(|file| Some((real(file.as_ref())?, what))));
        self
    }

    /// The file to replace, or `None` for a stream to append to. The error is why neither can be done.
    pub(crate) fn place(&self, output: &Path) -> Result<Option<PathBuf>, String> {
        let place = Place::of(output).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => "its folder does not exist".to_owned(),
            _ => error.to_string(),
        })?;
        let real = if let Place::File(path) = &place { Some(path.clone()) } else { fs::canonicalize(output).ok() };
        if let Some((_, what)) = self.0.iter().find(|(path, _)| Some(path) == real.as_ref()) {
            return Err(format!("it is {what}"));
        }
        match place {
            Place::Folder => Err("it is a folder".into()),
            Place::Stream => Ok(None),
            Place::File(path) if fs::metadata(&path).is_ok_and(|found| found.permissions().readonly()) => {
                Err("it is read-only".into())
            }
            Place::File(path) => Ok(Some(path)),
        }
    }
}

pub(crate) fn save(file: &Path, text: &str, protected: &Protected) -> Result<(), Error> {
    let written = protected.place(file).and_then(|place| {
        let written = match place {
            Some(path) => replace(&path, |file| file.write_all(text.as_bytes())),
            None => OpenOptions::new().append(true).open(file).and_then(|mut stream| stream.write_all(text.as_bytes())),
        };
        written.map_err(|error| error.kind().to_string())
    });
    written.map_err(|cause| Error::system(&format!("cannot write {}: {cause}; choose another file", file.display())))
}
