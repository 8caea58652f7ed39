//! The query language's syntax. What a name means is decided later, from the catalogue.

use crate::error::{Error, QueryError, Result, excerpt};

const MAX_BYTES: usize = 1 << 20;
const MAX_TERMS: usize = 10_000;
const MAX_DEPTH: usize = 64;

pub(super) const OTHER_QUOTES: [char; 5] = ['\'', '‘', '’', '“', '”'];
pub(super) const STRAIGHT_QUOTES: &str = "only straight double quotes hold a field or value";
pub(super) const NO_COMPARISONS: &str =
    "values are text, and cannot be compared with < or >; join the values that you want with OR";

#[derive(Debug, PartialEq)]
pub(crate) enum Expression {
    /// An index into [`Query::terms`].
    Term(usize),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
}

#[derive(Debug)]
pub(crate) struct Query {
    pub(super) expression: Expression,
    pub(super) terms: Vec<Term>,
}

#[derive(Debug)]
pub(super) struct Term {
    pub(super) name: Word,
    pub(super) test: Option<(Relation, Word)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    Is,
    IsNot,
    Has,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Word {
    pub(super) text: String,
    /// Whether it starts with a quote, and so is never an operator, a wildcard or a prefix.
    pub(super) quoted: bool,
    pub(super) offset: usize,
}

impl Word {
    pub(super) fn is(&self, operator: &str) -> bool {
        !self.quoted && self.text.eq_ignore_ascii_case(operator)
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Open,
    Close,
    Relation(Relation),
    Word(Word),
    End,
}

pub(super) fn fault(query: &str, offset: usize, message: impl Into<String>) -> Error {
    Error::Query(QueryError::new(query, offset, message.into()))
}

pub(crate) fn parse(query: &str) -> Result<Query> {
    if query.len() > MAX_BYTES {
        return Err(fault(query, MAX_BYTES, "the query is longer than 1 MiB; split it"));
    }
    let mut parser = Parser { query, rest: query, token: Token::End, offset: 0, terms: Vec::new() };
    parser.advance()?;
    let expression = parser.or(0)?;
    match parser.token {
        Token::End => Ok(Query { expression, terms: parser.terms }),
        _ => Err(parser.after_term()),
    }
}

struct Parser<'a> {
    query: &'a str,
    rest: &'a str,
    token: Token,
    /// Where `token` starts.
    offset: usize,
    terms: Vec<Term>,
}

impl Parser<'_> {
    fn fault(&self, message: impl Into<String>) -> Error {
        fault(self.query, self.offset, message)
    }

    /// Reads the next token, and returns the one before it.
    fn advance(&mut self) -> Result<Token> {
        self.rest = self.rest.trim_start();
        self.offset = self.query.len() - self.rest.len();
        let (token, length) = match self.rest.as_bytes() {
            [] => (Token::End, 0),
            [b'(', ..] => (Token::Open, 1),
            [b')', ..] => (Token::Close, 1),
            [b'=', ..] => (Token::Relation(Relation::Is), 1),
            [b'!', b'=', ..] => (Token::Relation(Relation::IsNot), 2),
            _ => (Token::Word(self.word()?), 0),
        };
        self.rest = &self.rest[length..];
        Ok(std::mem::replace(&mut self.token, token))
    }

    /// Quotes hold spaces and punctuation, and a doubled quote within them is one.
    fn word(&mut self) -> Result<Word> {
        let mut word =
            Word { text: String::new(), quoted: self.rest.starts_with('"'), offset: self.offset };
        let mut open = false;
        while let Some(c) = self.rest.chars().next() {
            if !open && (c.is_whitespace() || "()=".contains(c) || self.rest.starts_with("!=")) {
                break;
            }
            self.rest = &self.rest[c.len_utf8()..];
            if c != '"' {
                word.text.push(c);
            } else if open && let Some(rest) = self.rest.strip_prefix('"') {
                word.text.push(c);
                self.rest = rest;
            } else {
                open = !open;
            }
        }
        if open { Err(self.fault("this quote is never closed; add a \"")) } else { Ok(word) }
    }

    fn at(&self, operator: &str) -> bool {
        matches!(&self.token, Token::Word(word) if word.is(operator))
    }

    fn series(
        &mut self,
        operator: &str,
        join: fn(Vec<Expression>) -> Expression,
        mut part: impl FnMut(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut parts = vec![part(self)?];
        while self.at(operator) {
            self.advance()?;
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn or(&mut self, depth: usize) -> Result<Expression> {
        self.series("or", Expression::Or, |parser| {
            parser.series("and", Expression::And, |parser| parser.not(depth))
        })
    }

    fn not(&mut self, depth: usize) -> Result<Expression> {
        let mut negated = false;
        while self.at("not") {
            negated = !negated;
            self.advance()?;
        }
        let inner = if self.token == Token::Open { self.group(depth + 1) } else { self.term() }?;
        Ok(if negated { Expression::Not(inner.into()) } else { inner })
    }

    fn group(&mut self, depth: usize) -> Result<Expression> {
        if depth > MAX_DEPTH {
            return Err(self.fault("parentheses are nested more than 64 deep; flatten the query"));
        }
        let start = self.offset;
        self.advance()?;
        let inner = self.or(depth)?;
        match self.token {
            Token::Close => self.advance().map(|_| inner),
            Token::End => {
                Err(fault(self.query, start, "this parenthesis is never closed; add a )"))
            }
            _ => Err(self.after_term()),
        }
    }

    fn term(&mut self) -> Result<Expression> {
        if self.terms.len() == MAX_TERMS {
            return Err(self.fault("the query has more than 10,000 terms; split it"));
        }
        let expected = "a term must come here, such as rs4988235=AG or gender=female";
        if self.at("and") || self.at("or") {
            return Err(self.fault(format!(
                "{expected}; a field that is named like an operator needs double quotes"
            )));
        }
        let name = self.take_word(expected)?;
        let relation = match self.token {
            Token::Relation(relation) => Some(relation),
            _ => self.at("has").then_some(Relation::Has),
        };
        let mut test = None;
        if let Some(relation) = relation {
            self.advance()?;
            test = Some((
                relation,
                self.take_word("a value must come here, after a single =, != or has")?,
            ));
        }
        self.terms.push(Term { name, test });
        Ok(Expression::Term(self.terms.len() - 1))
    }

    fn take_word(&mut self, expected: &str) -> Result<Word> {
        let Token::Word(word) = self.token.clone() else { return Err(self.fault(expected)) };
        self.advance().map(|_| word)
    }

    /// The error for a token that cannot follow a whole term.
    fn after_term(&self) -> Error {
        self.fault(match &self.token {
            Token::Word(word) if !word.quoted && word.text.starts_with(['<', '>']) => {
                NO_COMPARISONS.into()
            }
            Token::Word(word) if !word.quoted && word.text.ends_with(OTHER_QUOTES) => {
                STRAIGHT_QUOTES.into()
            }
            Token::Close => "this parenthesis closes nothing; remove it".into(),
            Token::Word(word) if word.is("not") => "NOT cannot join two terms; write AND NOT".into(),
            Token::Word(word) if ["&", "&&", "|", "||"].iter().any(|sign| word.is(sign)) => {
                "write AND and OR as words".into()
            }
            Token::Word(word) => format!(
                "AND or OR must come before \"{}\"; a field or value with spaces needs double quotes",
                excerpt(&word.text)
            ),
            _ => "AND or OR must come here; a field or value with punctuation needs double quotes".into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Expression::{And, Not, Or, Term};
    use super::*;

    fn refusal(query: &str) -> (usize, String) {
        match parse(query) {
            Err(Error::Query(error)) => (error.offset, error.message),
            other => panic!("{query}: {other:?}"),
        }
    }

    #[test]
    fn not_binds_before_and_before_or() {
        let parsed = parse("a=1 or NOT b!=2 And c has T OR not not(d=4)").unwrap();
        assert_eq!(
            parsed.expression,
            Or(vec![Term(0), And(vec![Not(Term(1).into()), Term(2)]), Term(3)])
        );
    }

    #[test]
    fn quotes_hold_spaces_operators_and_quotes() {
        let parsed = parse(r#""eye (left)"="a ""b"" = c" AND "and"=or"#).unwrap();
        let words: Vec<_> = parsed
            .terms
            .iter()
            .map(|t| (&*t.name.text, &*t.test.as_ref().unwrap().1.text))
            .collect();
        assert_eq!(words, [("eye (left)", r#"a "b" = c"#), ("and", "or")]);
    }

    #[test]
    fn errors_point_at_the_place_and_name_the_fix() {
        for (query, offset, advice) in [
            ("", 0, "a term must come"),
            ("a=1 AND", 7, "a term must come"),
            ("x=1 OR (a=1", 7, "add a )"),
            ("a=1)", 3, "closes nothing"),
            ("a=\"b", 2, "add a \""),
            ("é==1", 3, "single ="),
            ("eye=light blue", 10, "double quotes"),
            ("a=1 NOT b=2", 4, "AND NOT"),
            ("a=1 && b=2", 4, "as words"),
            ("age > 40", 4, "cannot be compared"),
            ("eye='light blue'", 11, "straight double quotes"),
        ] {
            let (at, message) = refusal(query);
            assert!(at == offset && message.contains(advice), "{query}: {at}, {message}");
        }
    }

    #[test]
    fn each_limit_is_reached_and_not_passed() {
        let nested = |depth| format!("{}a=1{}", "(".repeat(depth), ")".repeat(depth));
        assert!(parse(&nested(64)).is_ok() && refusal(&nested(65)).1.contains("64 deep"));
        let terms = |count| vec!["a=1"; count].join(" OR ");
        assert!(parse(&terms(10_000)).is_ok() && refusal(&terms(10_001)).1.contains("10,000"));
        let long = |bytes: usize| format!("a={}", "b".repeat(bytes - 2));
        assert!(parse(&long(1 << 20)).is_ok() && refusal(&long((1 << 20) + 1)).1.contains("1 MiB"));
        assert_eq!(parse(&("NOT ".repeat(200_000) + "a=1")).unwrap().expression, Term(0));
    }
}
