//! Results as tables, sentences and JSON.

mod compare;
mod dot;
mod events;
mod hunt;
mod junit;
mod narrator;
mod network;
mod page;
mod plot;
mod reproduce;
mod reproduce_files;
mod run;
mod scene;
mod story;
mod sweep;
mod sweep_files;
mod table;
mod verdicts;
mod verify;

pub(crate) use compare::CompareReport;
pub(crate) use dot::Graph;
pub(crate) use events::EventFile;
pub(crate) use hunt::HuntReport;
pub(crate) use junit::junit;
pub(crate) use narrator::Narrator;
pub(crate) use page::player_page;
pub(crate) use reproduce::Reproduction;
pub(crate) use reproduce_files::write_figures;
pub(crate) use run::RunReport;
pub(crate) use scene::{Origin, Scene};
pub(crate) use story::{Story, setting};
pub(crate) use sweep::{Troubles, summary_json, summary_text};
pub(crate) use sweep_files::{retract_sweep, write_sweep};
pub(crate) use table::{number, table};
pub(crate) use verify::VerifyReport;
