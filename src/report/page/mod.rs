//! Self-contained HTML pages: articles of tables and plots, and the player for runs and cases.

mod article;
mod cast;
mod clock;
mod film;
mod html;
mod lapses;
mod packing;
mod paths;
mod player;
mod recorder;
mod roles;
mod states;
mod steps;
mod sweep;
mod tally;
mod trails;

pub(super) use article::{Block, Cell, Section, article};
pub(crate) use player::player_page;
pub(super) use sweep::sweep_page;
