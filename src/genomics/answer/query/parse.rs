//! The query language's syntax. What a name means is decided later, from the catalogue.

#[cfg(test)]
mod tests;

use std::cmp::Ordering;

use crate::error::{Error, QueryError, Result, excerpt};

const MAX_BYTES: usize = 1 << 20;
const MAX_TERMS: usize = 10_000;
const MAX_DEPTH: usize = 64;

pub(super) const OTHER_QUOTES: [char; 5] = ['\'', '‘', '’', '“', '”'];
pub(super) const STRAIGHT_QUOTES: &str = "only straight double quotes hold a field or value";
const ONE_COMPARISON: &str =
    "a term has one comparison; join two with AND, as in age>20 AND age<50";

/// The characters with which a comparison starts.
const SIGNS: [char; 4] = ['<', '>', '≤', '≥'];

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
    /// The limit of `af<0.01`.
    pub(super) frequency: Option<(Comparison, Word)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    Is,
    IsNot,
    Has,
    Starts,
    Contains,
    Compares(Comparison),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Comparison {
    Below,
    AtMost,
    AtLeast,
    Above,
}

impl Comparison {
    /// Whether a value passes that is ordered so against the bound.
    pub(super) fn admits(self, order: Ordering) -> bool {
        match self {
            Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::AtLeast => order.is_ge(),
            Self::Above => order.is_gt(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Word {
    pub(super) text: String,
    /// Whether it starts with a quote, and so is never an operator, a wildcard or a prefix.
    pub(super) quoted: bool,
    pub(super) offset: usize,
    /// Its first `<` or `>` outside quotes. Only the words around it tell whether that compares.
    sign: Option<Sign>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Sign {
    in_query: usize,
    in_word: usize,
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
        let quoted = self.rest.starts_with('"');
        let mut word = Word { text: String::new(), quoted, offset: self.offset, sign: None };
        let mut open = false;
        while let Some(c) = self.rest.chars().next() {
            if !open && (c.is_whitespace() || "()=".contains(c) || self.rest.starts_with("!=")) {
                break;
            }
            if !open && SIGNS.contains(&c) {
                let in_query = self.query.len() - self.rest.len();
                word.sign.get_or_insert(Sign { in_query, in_word: word.text.len() });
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
        let mut name = self.take_word(expected)?;
        let test = match self.comparison(&mut name)? {
            Some((comparison, bound)) => Some((Relation::Compares(comparison), bound)),
            None => self.test()?,
        };
        let frequency = match test {
            Some((Relation::Has, _)) => self.frequency()?,
            _ => None,
        };
        self.terms.push(Term { name, test, frequency });
        Ok(Expression::Term(self.terms.len() - 1))
    }

    fn relation(&self) -> Option<Relation> {
        match self.token {
            Token::Relation(relation) => Some(relation),
            _ if self.at("has") => Some(Relation::Has),
            _ if self.at("contains") => Some(Relation::Contains),
            _ => self.at("starts").then_some(Relation::Starts),
        }
    }

    fn test(&mut self) -> Result<Option<(Relation, Word)>> {
        let Some(relation) = self.relation() else { return Ok(None) };
        self.advance()?;
        let mut value = self
            .take_word("a value must come here, after a single =, !=, has, starts or contains")?;
        let is_followed = matches!(self.token, Token::Word(_)) && !self.at("and") && !self.at("or");
        if relation == Relation::Starts && value.is("with") && is_followed {
            value = self.take_word("")?;
        }
        Ok(Some((relation, value)))
    }

    /// Reads a comparison that starts within `name`, which is then cut short, or just after it.
    ///
    /// A sign is no comparison in a symbolic allele such as `<DEL>`, or in a name such as `1:5A>G`
    /// that has a test of its own.
    fn comparison(&mut self, name: &mut Word) -> Result<Option<(Comparison, Word)>> {
        let start = match (name.sign, &self.token) {
            (Some(sign), _) if sign.in_word > 0 => {
                let tail = &name.text[sign.in_word..];
                let is_allele = tail.starts_with('<')
                    && tail.contains('>')
                    && name.text[..sign.in_word].ends_with(['-', ':', '[', ']']);
                if is_allele || (tail.len() > 1 && self.relation().is_some()) {
                    return Ok(None);
                }
                name.text.truncate(sign.in_word);
                sign.in_query
            }
            (None, Token::Word(Word { sign: Some(sign), offset, .. }))
                if sign.in_query == *offset =>
            {
                *offset
            }
            _ => return Ok(None),
        };
        let signs = [
            ("<=", Comparison::AtMost),
            ("≤", Comparison::AtMost),
            ("<", Comparison::Below),
            (">=", Comparison::AtLeast),
            ("≥", Comparison::AtLeast),
            (">", Comparison::Above),
        ];
        let rest = &self.query[start..];
        let found = signs.iter().find_map(|(sign, kind)| Some((*kind, rest.strip_prefix(sign)?)));
        let Some((comparison, rest)) = found.filter(|_| !rest.starts_with("<>")) else {
            return Err(fault(self.query, start, "for \"is not\", write !="));
        };
        self.rest = rest;
        self.advance()?;
        let bound = self.take_word("a number or a date must come here")?;
        if bound.sign.is_some() {
            return Err(fault(self.query, bound.offset, ONE_COMPARISON));
        }
        Ok(Some((comparison, bound)))
    }

    fn frequency(&mut self) -> Result<Option<(Comparison, Word)>> {
        let is_af = |word: &Word| {
            let end = word.sign.map_or(word.text.len(), |sign| sign.in_word);
            !word.quoted && word.text[..end].eq_ignore_ascii_case("af")
        };
        if !matches!(&self.token, Token::Word(word) if is_af(word)) {
            return Ok(None);
        }
        let mut name = self.take_word("")?;
        match self.comparison(&mut name)? {
            None => Err(fault(self.query, name.offset, "af takes a limit, as in af<0.01")),
            limit => Ok(limit),
        }
    }

    fn take_word(&mut self, expected: &str) -> Result<Word> {
        let Token::Word(word) = self.token.clone() else { return Err(self.fault(expected)) };
        self.advance().map(|_| word)
    }

    /// The error for a token that cannot follow a whole term.
    fn after_term(&self) -> Error {
        self.fault(match &self.token {
            Token::Word(word) if !word.quoted && word.text.starts_with(SIGNS) => ONE_COMPARISON.into(),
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
