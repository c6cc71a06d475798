//! Many runs: sweeps, comparisons between them, and suites.

pub(crate) mod compare;
pub(crate) mod divergence;
pub(crate) mod metrics;
pub(crate) mod reproduce;
pub(crate) mod statistics;
pub(crate) mod suite;
pub(crate) mod sweep;
pub(crate) mod twice;
