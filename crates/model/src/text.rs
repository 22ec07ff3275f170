//! Bytes to text, however the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::Problem;

pub(crate) struct Decoded {
    pub(crate) text: String,
    /// The bytes were not Unicode, so a code page was assumed.
    pub(crate) guessed: bool,
}

/// Reads UTF-8 and UTF-16, with or without a byte-order mark, and otherwise Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded, Problem> {
    let marked = Encoding::for_bom(bytes).or(match bytes {
        [first, 0, ..] if *first != 0 => Some((UTF_16LE, 0)),
        [0, second, ..] if *second != 0 => Some((UTF_16BE, 0)),
        _ => None,
    });
    let (encoding, mark) = marked.unwrap_or((if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }, 0));
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => {
            Ok(Decoded { text: text.into_owned(), guessed: encoding == WINDOWS_1252 })
        }
        _ => Err(Problem::new("this is not a text file, or its encoding is damaged", "save it as UTF-8")),
    }
}
