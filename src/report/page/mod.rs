//! Self-contained HTML pages.

mod article;
mod html;
mod sweep;

pub(super) use article::{Block, Cell, Section, article};
pub(super) use sweep::sweep_page;
