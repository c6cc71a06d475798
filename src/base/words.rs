//! Pieces of the sentences that users read.

use super::suggestion;

/// "1 node", "2 nodes".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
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
