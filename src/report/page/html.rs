//! What every page shares: its frame, and the escaping of text.

use std::borrow::Cow;

/// The browser itself refuses any request, so a page from a stranger cannot call home.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
    img-src data:; base-uri 'none'; form-action 'none'";

const THEME: &str = include_str!("style/theme.css");

/// Safe between tags and in a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let unprintable = |c: char| c.is_control() && !"\n\t".contains(c);
    Cow::into_owned(quick_xml::escape::escape(text.replace('\r', "").replace(unprintable, " ")))
}

/// A whole file. `style` and `body` are ours, and `title` may be anyone's.
pub(super) fn frame(title: &str, style: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta name=\"generator\" content=\"manetcheck {}\">\n\
         <link rel=\"icon\" href=\"data:,\">\n<title>{}</title>\n\
         <style>\n{THEME}{style}</style>\n</head>\n<body>\n{body}</body>\n</html>\n",
        env!("CARGO_PKG_VERSION"),
        escape(title),
    )
}
