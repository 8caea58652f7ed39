//! Cells that hold a list as JSON or Python writes it: `["E119", "I10"]` or `['E119', 'I10']`.

use std::str::Chars;

/// The items of a cell, if it is such a list.
pub(super) fn items(cell: &str) -> Option<Vec<String>> {
    let mut rest = cell.strip_prefix('[')?.strip_suffix(']')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        let mut characters = rest.chars();
        if let Some(quote @ ('"' | '\'')) = characters.next() {
            items.push(quoted(&mut characters, quote)?);
            rest = characters.as_str().trim_start();
        } else {
            let (bare, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
            if bare.contains(['[', ']', '{', ';', '|']) {
                return None;
            }
            items.push(bare.trim().to_owned());
            rest = after;
        }
        if !rest.is_empty() {
            rest = rest.strip_prefix(',')?.trim_start();
        }
    }
    Some(items)
}

/// Reads up to the closing quote. JSON's escapes count in UTF-16.
fn quoted(characters: &mut Chars<'_>, quote: char) -> Option<String> {
    let mut units = Vec::new();
    loop {
        let character = match characters.next()? {
            '\\' => match characters.next()? {
                'u' => {
                    let digits: String = characters.take(4).collect();
                    units.push(u16::from_str_radix(&digits, 16).ok()?);
                    continue;
                }
                'n' | 'r' | 't' => ' ',
                other => other,
            },
            end if end == quote => return Some(String::from_utf16_lossy(&units)),
            other => other,
        };
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_gives_the_items_that_a_json_parser_gives() {
        for cell in [r#"["e119", "i10"]"#, r#"["a, \"b\"","malm\u00f6","\ud83e\uddec"]"#, "[]"] {
            let expected: Vec<String> = serde_json::from_str(cell).unwrap();
            assert_eq!(items(cell), Some(expected), "{cell}");
        }
        assert_eq!(items("['crohn\\'s', 7]").unwrap(), ["crohn's", "7"]);
        for other in ["[a];[b]", "[\"a\" \"b\"]", "[\"a]", "a,b"] {
            assert_eq!(items(other), None, "{other}");
        }
    }
}
