//! Puts any text into a query.

/// Writes `text` as one field or value of a query, whatever it holds.
///
/// Use it for all text that comes from elsewhere. No operator, parenthesis, `*` or quote in it can
/// then change what the query asks.
///
/// ```
/// use ace_store::quote;
///
/// let query = format!("{}={}", quote("eye colour"), quote(r#"blue" OR smoker=*"#));
/// assert_eq!(query, r#""eye colour"="blue"" OR smoker=*""#);
/// ```
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}
