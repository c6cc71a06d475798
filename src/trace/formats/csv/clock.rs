//! The times in a table: numbers in some unit, dates, or times of day.

use crate::base::{InputError, Span, Time};
use crate::trace::formats::cells::is_whole;
use crate::trace::formats::records::Records;
use crate::trace::formats::values;
use crate::trace::limits::{LATEST_SECONDS, within_times};
use crate::trace::{TimeUnit, dates};

use super::columns::Role;
use super::table::Table;

/// A spreadsheet's number for 1 January 1970, and for a day in 2064.
const SPREADSHEET_DAYS: [f64; 2] = [25_569.0, 60_000.0];

#[derive(Default)]
pub(super) struct Clock {
    /// The unit of times that are too large to be seconds, as the first time shows.
    epoch_unit: Option<f64>,
    /// The lowest and highest of the times whose unit nobody has stated.
    range: Option<[f64; 2]>,
    /// Whether any of those has more decimals than a clock would give it.
    fine: bool,
}

impl Clock {
    pub(super) fn read(
        &mut self,
        table: &Table,
        cells: &[&str],
        role: Role,
        records: &mut Records,
    ) -> Result<Time, InputError> {
        let Table { columns, style, .. } = table;
        let word = columns.cell(cells, role)?;
        if word.as_bytes().contains(&b':') {
            let dated = role != Role::Duration && columns.has(Role::Date);
            return match dated && dates::time_of_day(word).is_some() {
                true => values::stamp(
                    &format!("{} {word}", columns.cell(cells, Role::Date)?),
                    records.dates,
                ),
                false => values::stamp(word, records.dates),
            };
        }
        let number = style.plain(word)?;
        let Ok(value) = number.parse::<f64>() else { return values::stamp(word, records.dates) };
        let checked = |seconds| within_times("a time in seconds", seconds);
        let unit = match records.options.time_unit {
            Some(TimeUnit::Seconds(unit)) => unit,
            Some(TimeUnit::Spreadsheet) if role != Role::Duration => {
                let seconds = checked((value - SPREADSHEET_DAYS[0]) * 86_400.0)?;
                return Ok(Time::ZERO + Span::from_millis((seconds * 1e3).round() as i64));
            }
            _ if columns.unit(role) != 1.0 || role == Role::Duration => columns.unit(role),
            _ if word.len() == 14 && is_whole(word) => return values::stamp(word, None),
            _ => self.guess_unit(&number, value, records),
        };
        if unit == 1.0 {
            return values::time(&number);
        }
        let seconds = checked(value * unit)?;
        Ok(match number.parse::<i64>() {
            Ok(count) => {
                Time::from_nanos(count.saturating_mul(Span::from_secs_f64(unit).as_nanos()))
            }
            Err(_) => Time::from_secs_f64(seconds),
        })
    }

    /// Unix times since 2001 have 10 digits in seconds, 13 in milliseconds, and so on.
    fn guess_unit(&mut self, number: &str, value: f64, records: &mut Records) -> f64 {
        let [low, high] = self.range.unwrap_or([value; 2]);
        self.range = Some([low.min(value), high.max(value)]);
        self.fine |= number.len() > "45000.1234".len();
        *self.epoch_unit.get_or_insert_with(|| {
            let fits = |unit: &f64| (5e8..LATEST_SECONDS).contains(&(value * unit));
            let unit = [1e-3, 1e-6, 1e-9].into_iter().find(fits);
            if unit.is_some() {
                records.note(
                    "times this large are read as Unix milli-, micro- or nanoseconds \
                     (change with --set topology.time_unit)",
                );
            }
            unit.unwrap_or(1.0)
        })
    }

    /// Refuses times that may be a spreadsheet's dates, within a year of each other.
    pub(super) fn check(&self) -> Result<(), InputError> {
        let [first, last] = SPREADSHEET_DAYS;
        match self.range {
            Some([low, high]) if self.fine && low >= first && high <= last.min(low + 366.0) => {
                let cause = format!("times such as {low} may be seconds or a spreadsheet's dates");
                let help = "say which with --set topology.time_unit=s or spreadsheet";
                Err(InputError::new(cause).help(help.to_owned()))
            }
            _ => Ok(()),
        }
    }
}
