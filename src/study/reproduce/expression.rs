//! Arithmetic over metrics, such as `mean(delivery_ratio[ROMANT] - delivery_ratio[ODMRP])`.

use nom::branch::alt;
use nom::bytes::complete::{is_not, take_while1};
use nom::character::complete::{char, one_of, space0};
use nom::combinator::{all_consuming, opt};
use nom::multi::{many0, separated_list1};
use nom::sequence::delimited;
use nom::{IResult, Parser};

use crate::base::InputError;

/// The operators, from those that bind least.
const LEVELS: [&str; 3] = ["+-", "*/", "^"];

pub(super) enum Expression<'a> {
    Number(f64),
    Name(&'a str),
    /// An expression at only the points of a selection.
    Select(Box<Expression<'a>>, &'a str),
    Arithmetic(char, Box<[Expression<'a>; 2]>),
    Call(&'a str, Vec<Expression<'a>>),
}

impl Expression<'_> {
    pub(super) fn parse(text: &str) -> Result<Expression<'_>, InputError> {
        let parsed = all_consuming(sum).parse(text).map(|(_, expression)| expression);
        parsed.map_err(|_| InputError::new(format!("`{text}` is not an expression")))
    }
}

fn sum(text: &str) -> IResult<&str, Expression<'_>> {
    chain(text, 0)
}

fn chain(text: &str, level: usize) -> IResult<&str, Expression<'_>> {
    let Some(&operators) = LEVELS.get(level) else {
        return delimited(space0, selected, space0).parse(text);
    };
    let operand = |text| chain(text, level + 1);
    let (text, (first, rest)) = (operand, many0((one_of(operators), operand))).parse(text)?;
    let join = |left, (operator, right)| Expression::Arithmetic(operator, Box::new([left, right]));
    Ok((text, rest.into_iter().fold(first, join)))
}

fn selected(text: &str) -> IResult<&str, Expression<'_>> {
    let atom = alt((delimited(char('('), sum, char(')')), word));
    let selection = opt(delimited(char('['), is_not("]"), char(']')));
    let select = |(atom, selection)| match selection {
        Some(selection) => Expression::Select(Box::new(atom), selection),
        None => atom,
    };
    (atom, selection).map(select).parse(text)
}

fn word(text: &str) -> IResult<&str, Expression<'_>> {
    let (text, word) =
        take_while1(|c: char| c.is_ascii_alphanumeric() || "._".contains(c)).parse(text)?;
    let (text, arguments) =
        opt(delimited(char('('), separated_list1(char(','), sum), char(')'))).parse(text)?;
    let expression = match arguments {
        Some(arguments) => Expression::Call(word, arguments),
        None => word.parse().map_or(Expression::Name(word), Expression::Number),
    };
    Ok((text, expression))
}
