//! Pieces of the sentences that users read.

use super::suggestion;

/// "1 node", "2 nodes".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// At most so many bytes of a text, with `…` at the end if that is not all of it.
pub(crate) fn clipped(text: &str, most_bytes: usize) -> String {
    match text.len() <= most_bytes {
        true => text.into(),
        false => {
            let room = most_bytes.saturating_sub('…'.len_utf8());
            let end = (0..=room).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
            format!("{}…", &text[..end])
        }
    }
}

/// The start of a word from a file, safe to quote in a message.
pub(crate) fn quoted(word: &str) -> String {
    format!("`{}`", word.chars().take(40).filter(|c| !c.is_control()).collect::<String>())
}

/// Like [`suggestion`], for a message that lists the known words itself: nothing unless one is near.
pub(crate) fn near_miss<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    suggestion(word, known).filter(|hint| hint.ends_with('?'))
}
