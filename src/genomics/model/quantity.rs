//! Numbers and dates as people type them.
//!
//! Values are stored as text. `1,234` and `03/04/2020` each have two readings, and the other values
//! of their column may show which is meant.

use serde::{Deserialize, Serialize};

/// A number or a day. The two kinds never compare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Number(f64),
    /// Year, month and day.
    Date([u32; 3]),
}

impl Quantity {
    pub(crate) fn compare(self, other: Self) -> Option<std::cmp::Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.partial_cmp(&b),
            (Self::Date(a), Self::Date(b)) => Some(a.cmp(&b)),
            _ => None,
        }
    }

    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::Number(_) => "number",
            Self::Date(_) => "date",
        }
    }
}

/// In a form that has one reading.
impl std::fmt::Display for Quantity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Date([year, month, day]) => write!(f, "{year:04}-{month:02}-{day:02}"),
        }
    }
}

/// Which of a value's two readings is meant. It is stored, so the order of its variants is fixed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reading {
    /// With a decimal point, or with the day first.
    First,
    /// With a decimal comma, or with the month first.
    Second,
    Either,
}

impl Reading {
    /// What `text`, in lower case, means: nothing, one quantity, or two.
    pub(crate) fn of(self, text: &str) -> Vec<Quantity> {
        let mut readings = all_readings(text);
        if readings.len() == 2 && self != Self::Either {
            readings.remove(usize::from(self == Self::First));
        }
        readings
    }
}

/// In the order of [`Reading`]. No text is both a number and a date.
fn all_readings(text: &str) -> Vec<Quantity> {
    let numbers = ['.', ','].into_iter().filter_map(|mark| number(text, mark)).chain(age(text));
    let dates = [true, false].into_iter().filter_map(|day_first| date(text, day_first));
    let mut readings: Vec<_> =
        numbers.map(Quantity::Number).chain(dates.map(Quantity::Date)).collect();
    readings.dedup();
    readings
}

/// A quick test that most values fail, and all pass that have two readings or rule one out.
fn has_divided_digits(text: &str) -> bool {
    text.contains(['.', ',', '/', '-', ' ']) && text.contains(|next: char| next.is_ascii_digit())
}

/// Which ways of writing a column's values show beyond doubt.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Conventions {
    decimal_point: bool,
    decimal_comma: bool,
    day_first: bool,
    month_first: bool,
}

impl Conventions {
    pub(crate) fn of<'a>(values: impl Iterator<Item = &'a str>) -> Self {
        let mut shown = Self::default();
        values.for_each(|value| shown.see(value));
        shown
    }

    /// `value` is in lower case, here and below.
    pub(crate) fn see(&mut self, value: &str) {
        if !has_divided_digits(value) {
            return;
        }
        let [point, comma] = ['.', ','].map(|mark| number(value, mark).is_some());
        self.decimal_point |= point && !comma;
        self.decimal_comma |= comma && !point;
        // Dates with dots are day first everywhere, so they say nothing of those with slashes.
        if !is_dotted(value) {
            let [day, month] = [true, false].map(|day_first| date(value, day_first).is_some());
            self.day_first |= day && !month;
            self.month_first |= month && !day;
        }
    }

    /// Which reading of `value` they show, if it has two.
    pub(crate) fn settle(self, value: &str) -> Option<Reading> {
        if !has_divided_digits(value) {
            return None;
        }
        let only_comma = self.decimal_comma && !self.decimal_point;
        let only_point = self.decimal_point && !self.decimal_comma;
        let [first, _] = all_readings(value)[..] else { return None };
        Some(match first {
            // `1.234` is a fraction, unless the column has nothing but decimal commas.
            Quantity::Number(_) if only_point || (value.contains('.') && !only_comma) => {
                Reading::First
            }
            Quantity::Number(_) if only_comma && value.contains(',') => Reading::Second,
            Quantity::Date(_) if self.day_first && !self.month_first => Reading::First,
            Quantity::Date(_) if self.month_first && !self.day_first => Reading::Second,
            _ => Reading::Either,
        })
    }

    /// What `value` can mean: nothing, one quantity, or two.
    pub(crate) fn readings(self, value: &str) -> Vec<Quantity> {
        self.settle(value).unwrap_or(Reading::Either).of(value)
    }
}

/// Whether `text` is a number in any convention.
pub(crate) fn is_number(text: &str) -> bool {
    ['.', ','].iter().any(|&mark| number(&text.to_ascii_lowercase(), mark).is_some())
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads a number whose fraction follows `decimal_mark`. Its thousands may be set apart.
fn number(text: &str, decimal_mark: char) -> Option<f64> {
    let (sign, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (digits, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once(decimal_mark).unwrap_or((digits, ""));
    let groups: Vec<_> = whole.split(['.', ',', ' ', '\'', '’']).collect();
    let is_grouped = matches!(groups[0].len(), 1..=3)
        && !whole.starts_with('0')
        && !text.contains('e')
        && groups[1..].iter().all(|group| group.len() == 3);
    let whole = groups.concat();
    if !(groups.len() == 1 || is_grouped) || !is_digits(&whole) || !is_digits(fraction) {
        return None;
    }
    format!("{sign}{whole}.{fraction}e{exponent}").parse().ok().filter(|n: &f64| n.is_finite())
}

/// The years of an age in ISO 8601 and lower case, such as `p70y` or `p2y6m`.
pub(crate) fn age(text: &str) -> Option<f64> {
    let (years, mut rest) = text.strip_prefix('p')?.split_once('y')?;
    let count = |digits: &str| digits.parse::<u32>().ok().filter(|_| is_digits(digits));
    let mut age = f64::from(count(years)?);
    for (unit, in_a_year) in [('m', 12.0), ('w', 365.25 / 7.0), ('d', 365.25)] {
        if let Some((digits, later)) = rest.split_once(unit) {
            age += f64::from(count(digits)?) / in_a_year;
            rest = later;
        }
    }
    rest.is_empty().then_some(age)
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

fn is_dotted(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.')
}

/// The parts of a date as SAS and Stata write it: `24dec2021`, perhaps before `:08:30:00` or ` 08:30`.
fn run_together(text: &str) -> Option<[&str; 3]> {
    let (day, rest) = text.split_at(text.find(|next: char| !next.is_ascii_digit())?);
    let (month, rest) = rest.split_at_checked(3)?;
    let (year, time) = rest.split_at_checked(4)?;
    let is_time = time.starts_with([':', ' ', 't'])
        && time[1..].starts_with(|next: char| next.is_ascii_digit());
    let is_date =
        !day.is_empty() && month.bytes().all(|byte| byte.is_ascii_alphabetic()) && is_digits(year);
    (is_date && (time.is_empty() || is_time)).then_some([day, month, year])
}

/// Reads a date with a year of four digits. A time of day may follow, and is ignored.
fn date(text: &str, day_first: bool) -> Option<[u32; 3]> {
    if let Some([day, month, year]) = run_together(text) {
        return date(&format!("{day}-{month}-{year}"), true);
    }
    let day_part = match text.split_once(':') {
        Some((before, _)) => {
            before.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix([' ', 't'])?
        }
        None => text,
    };
    let parts = day_part.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let [first, second, third] = parts.take(4).collect::<Vec<_>>()[..] else { return None };
    let named = |part: &str| {
        let at = MONTHS.iter().position(|month| part.len() >= 3 && month.starts_with(part))?;
        Some(at as u32 + 1)
    };
    let [year, month, day] = if first.len() == 4 && is_digits(first) {
        [first, second, third]
    } else if named(first).is_none() && (day_first || is_dotted(text) || named(second).is_some()) {
        [third, second, first]
    } else {
        [third, first, second]
    };
    let small = |part: &str| part.parse::<u32>().ok().filter(|_| part.len() <= 2);
    let year: u32 = year.parse().ok().filter(|_| year.len() == 4 && is_digits(year))?;
    let month = named(month).or_else(|| small(month))?;
    let day = small(day)?;
    jiff::civil::Date::new(year as i16, month as i8, day as i8).ok()?;
    Some([year, month, day])
}

#[cfg(test)]
mod tests {
    use super::Quantity::{Date, Number};
    use super::*;

    fn among(others: &[&str], text: &str) -> Vec<Quantity> {
        Conventions::of(others.iter().copied()).readings(text)
    }

    #[test]
    fn numbers_are_read_as_people_type_them() {
        for text in ["70.5", "70,5", "70.50", "+70.5", "7.05e+01", "7,05e+01", "705e-1", "070.5"] {
            assert_eq!(among(&[], text), [Number(70.5)], "{text}");
        }
        for text in ["1,234.5", "1.234,5", "1 234,5", "1'234.5"] {
            assert_eq!(among(&[], text), [Number(1234.5)], "{text}");
        }
        for (text, number) in [("−.5", -0.5), ("0,125", 0.125), ("1,234,567", 1_234_567.0)] {
            assert_eq!(among(&[], text), [Number(number)], "{text}");
        }
    }

    #[test]
    fn dates_are_read_as_people_type_them() {
        for text in [
            "2021-12-24",
            "2021/12/24",
            "24.12.2021",
            "24. 12. 2021",
            "24/12/2021",
            "12/24/2021 19:08:04",
            "2021-12-24t08:00:00z",
            "24-dec-2021",
            "24dec2021",
            "24dec2021:08:30:00.5",
            "24dec2021 08:30:00",
            "december 24, 2021",
        ] {
            assert_eq!(among(&[], text), [Date([2021, 12, 24])], "{text}");
        }
        assert_eq!(among(&["12/24/2021"], "03.04.2020"), [Date([2020, 4, 3])]);
    }

    #[test]
    fn other_text_is_neither() {
        for text in
            ["", ".", "-", "e5", "inf", "1e999", "1,2,3", "5 kg", "40-49", "2021-02-29", "1/2/21"]
        {
            assert_eq!(among(&[], text), [], "{text}");
        }
    }

    #[test]
    fn the_other_values_of_a_column_settle_an_ambiguous_one() {
        let both = [Number(1234.0), Number(1.234)];
        assert_eq!(among(&["7"], "1,234"), both);
        assert_eq!(among(&["2.5", "2,5"], "1,234"), both);
        assert_eq!(among(&["2.5"], "1,234"), both[..1]);
        assert_eq!(among(&["2,5"], "1,234"), both[1..]);
        assert_eq!(among(&["7"], "1.234"), both[1..]);
        assert_eq!(among(&["2,5"], "1.234").len(), 2);

        let both = [Date([2020, 4, 3]), Date([2020, 3, 4])];
        assert_eq!(among(&["2020-01-31", "24.12.2021"], "03/04/2020"), both);
        assert_eq!(among(&["24/12/2021"], "03/04/2020"), both[..1]);
        assert_eq!(among(&["12/24/2021"], "03/04/2020"), both[1..]);
    }
}
