//! Spells a cell's value as text.

use calamine::{Data, ExcelDateTime};

const DAY_SECONDS: f64 = 86_400.0;
const DAYS_TO_YEAR_10000: f64 = 2_958_466.0;

/// A number keeps every digit that the workbook holds, and a date becomes `2021-12-24`.
pub(super) fn spell(value: &Data) -> String {
    match value {
        Data::Empty => String::new(),
        Data::String(text) => text.clone(),
        Data::Int(number) => number.to_string(),
        Data::Float(number) => number.to_string(),
        Data::Bool(true) => "TRUE".into(),
        Data::Bool(false) => "FALSE".into(),
        Data::DateTime(serial) => serial_date(serial),
        Data::DateTimeIso(text) => iso_date(text),
        Data::DurationIso(text) => iso_seconds(text).map_or_else(|| text.clone(), clock),
        // Every error is a missing value, in whatever language it was saved.
        Data::Error(_) => "#N/A".into(),
    }
}

fn serial_date(serial: &ExcelDateTime) -> String {
    let days = serial.as_f64();
    if serial.is_duration() || (0.0..1.0).contains(&days) {
        return clock(days * DAY_SECONDS);
    }
    // Excel shows no date outside its calendar, so any made of such a number would be a guess.
    if !(0.0..DAYS_TO_YEAR_10000).contains(&days) {
        return days.to_string();
    }
    let (year, month, day, hour, minute, second, _) = serial.to_ymd_hms_milli();
    iso_date(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"))
}

/// Drops midnight and fractions of a second from text such as `2021-12-24T00:00:00.000`.
fn iso_date(text: &str) -> String {
    match text.split_once('T').map(|(date, time)| (date, time.get(..8).unwrap_or(time))) {
        Some((date, "00:00:00")) => date.into(),
        Some((date, time)) => format!("{date} {time}"),
        None => text.into(),
    }
}

/// Reads a time or duration as OpenDocument writes it: `PT11H30M00S`.
fn iso_seconds(text: &str) -> Option<f64> {
    let (hours, rest) = text.strip_prefix("PT")?.split_once('H')?;
    let (minutes, seconds) = rest.strip_suffix('S')?.split_once('M')?;
    [hours, minutes, seconds]
        .iter()
        .try_fold(0.0, |total, part| Some(60.0 * total + part.parse::<f64>().ok()?))
}

fn clock(seconds: f64) -> String {
    let sign = if seconds < 0.0 { "-" } else { "" };
    let seconds = seconds.abs().round() as u64;
    format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A number format that pads with zeros, such as `00000` or `"P"000`. With one of these a sheet
/// shows the ID `007` and stores 7.
pub(super) struct Padding(Vec<Part>);

enum Part {
    Digit,
    Literal(char),
}

impl Padding {
    /// Excel's own limit.
    const FORMAT_BYTES: usize = 255;

    pub(super) fn of(format: &str) -> Option<Self> {
        let mut parts = Vec::new();
        let mut rest = format.chars().take(Self::FORMAT_BYTES);
        while let Some(character) = rest.next() {
            match character {
                // What follows is for negative numbers.
                ';' => break,
                '0' => parts.push(Part::Digit),
                // A digit that is shown only where the number needs it.
                '#' if parts.is_empty() => {}
                '"' => {
                    parts.extend(rest.by_ref().take_while(|&next| next != '"').map(Part::Literal))
                }
                '\\' => parts.extend(rest.next().map(Part::Literal)),
                // A colour or a locale.
                '[' => _ = rest.find(|&next| next == ']'),
                // Space as wide as the next character, or a fill of it.
                '_' | '*' => _ = rest.next(),
                '-' | ' ' | '(' | ')' => parts.push(Part::Literal(character)),
                _ => return None,
            }
        }
        let padding = Self(parts);
        (padding.digits() > 1).then_some(padding)
    }

    fn digits(&self) -> usize {
        self.0.iter().filter(|part| matches!(part, Part::Digit)).count()
    }

    /// The number as the sheet shows it, unless showing it so would round it.
    pub(super) fn show(&self, number: f64) -> Option<String> {
        if number < 0.0 || number.fract() != 0.0 {
            return None;
        }
        let width = self.digits();
        let digits = format!("{number:0width$}");
        let mut rest = digits.chars();
        // The first place takes the digits for which the format has no room.
        let mut count = 1 + digits.len() - width;
        let mut shown = String::new();
        for part in &self.0 {
            match part {
                Part::Digit => shown.extend(rest.by_ref().take(std::mem::replace(&mut count, 1))),
                Part::Literal(character) => shown.push(*character),
            }
        }
        Some(shown)
    }
}
