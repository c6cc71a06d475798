//! The papers' figures, redrawn from our runs.

use std::path::Path;

use super::plot::{Dot, Panel, Plot};
use super::table::number;
use crate::base::{InputError, write_atomically};
use crate::study::reproduce::{Figure, Judgement};

/// Writes `figure-NUMBER.svg` for each of a paper's figures.
pub(crate) fn write_figures(folder: &Path, judgement: &Judgement<'_>) -> Result<(), InputError> {
    judgement.figures.iter().try_for_each(|figure| {
        write_atomically(&folder.join(format!("figure-{}.svg", figure.number)), plot(figure).svg())
    })
}

fn plot(Figure { number: figure, x, y, lines }: &Figure) -> Plot {
    let mut xs: Vec<f64> = lines.iter().flat_map(|(_, dots)| dots).map(|dot| dot.0).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    let mut dots = Vec::new();
    for (line, (_, own)) in lines.iter().enumerate() {
        dots.extend(own.iter().map(|(x, y)| Dot {
            line,
            tick: xs.partition_point(|tick| tick < x),
            value: y.mean,
            interval: y.interval(),
        }));
    }
    let [x_label, y_label] = [x, y].map(|name| name.replace('_', " "));
    Plot {
        title: format!("Figure {figure}: {y_label} against {x_label}"),
        x_label,
        y_label,
        ceiling: (y.ends_with("_ratio") || y.ends_with("_share")).then_some(1.0),
        ticks: xs.into_iter().map(|x| (number(x.round()), Some(x))).collect(),
        lines: lines.iter().map(|(name, _)| name.clone()).collect(),
        panels: vec![Panel { title: String::new(), dots }],
    }
}
