//! What the trusted side asks of the data server.

use std::borrow::Cow;
use std::ops::Range;

use k256::Scalar;
use k256::elliptic_curve::PrimeField;
use zeroize::Zeroizing;

use super::fields::{Reader, Writer, require};
use super::{Malformed, Operation};
use crate::crypto::chain::{ChainState, Permutation};
use crate::index::http::limits;
use crate::index::{Accepted, Batch, Exported, Generation};
use crate::scheme::{
    Ciphertext, DeleteToken, Entry, RowId, Run, SearchToken, Segment, Server, Start, TokenChain,
};

/// The byte before a chain's start.
const SEED: u8 = 0;
const STATE: u8 = 1;

/// The byte that says which rows to export.
const ENTRIES: u8 = 0;
const ALL: u8 = 1;

/// The client lends what it sends, and the server owns what it decodes.
pub(crate) enum Request<'a> {
    Advance {
        from: Generation,
        to: Generation,
    },
    /// In version 3 if the batch is packed.
    Write {
        at: Generation,
        batch: Cow<'a, Batch>,
    },
    /// Each token has one chain, which starts from a state.
    Search {
        at: Accepted,
        server: Server,
        tokens: Cow<'a, [SearchToken]>,
    },
    Erase {
        at: Generation,
        server: Server,
        tokens: Cow<'a, [DeleteToken]>,
    },
    Retain {
        at: Generation,
        keep: Range<u32>,
    },
    Export {
        at: Generation,
    },
    Seal {
        from: Generation,
        to: Generation,
    },
    /// Does nothing. A server that lacks version 2 refuses it.
    Probe,
    SearchChains {
        at: Accepted,
        server: Server,
        tokens: Cow<'a, [SearchToken]>,
    },
    Remove {
        at: Generation,
        server: Server,
        tokens: Cow<'a, [DeleteToken]>,
    },
    Purge {
        at: Generation,
        holed: Vec<Segment>,
        dropped: Vec<Range<u32>>,
    },
    ExportSegments {
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
    },
    /// Asks for all the server's indexes.
    List,
    /// Removes a whole index. Without `force`, only one that its store has left.
    Discard {
        force: bool,
    },
    /// Does nothing. A server that lacks version 3 refuses it.
    ProbePacked,
    /// Each token gives the size of its ciphertexts.
    SearchPacked {
        at: Accepted,
        server: Server,
        tokens: Cow<'a, [SearchToken]>,
    },
    /// The older exports fail when they meet a packed entry.
    ExportPacked {
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
    },
}

impl<'a> Request<'a> {
    /// A search, in the first version that can carry it, so that an older server answers it too.
    pub(crate) fn search(at: Accepted, server: Server, tokens: &'a [SearchToken]) -> Self {
        let is_plain = |token: &SearchToken| {
            matches!(token.chains[..], [TokenChain { start: Start::State(_), .. }])
        };
        if tokens.iter().any(|token| token.ciphertext_bytes != Ciphertext::PAIR_BYTES) {
            Self::SearchPacked { at, server, tokens: tokens.into() }
        } else if tokens.iter().all(is_plain) {
            Self::Search { at, server, tokens: tokens.into() }
        } else {
            Self::SearchChains { at, server, tokens: tokens.into() }
        }
    }

    /// An export. For a server that takes no packed entries, in version 1 if it is of the whole index.
    pub(crate) fn export(
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        takes_packed: bool,
    ) -> Self {
        // An empty range may run backwards in Rust, but not on the wire.
        let segments = segments.start..segments.end.max(segments.start);
        if takes_packed {
            Self::ExportPacked { at, segments, rows }
        } else if segments == (0..u32::MAX) && rows == Exported::All {
            Self::Export { at }
        } else {
            Self::ExportSegments { at, segments, rows }
        }
    }

    pub(crate) fn operation(&self) -> Operation {
        match self {
            Self::Advance { .. } => Operation::Advance,
            Self::Write { batch, .. } if batch.is_packed() => Operation::WritePacked,
            Self::Write { .. } => Operation::Write,
            Self::Search { .. } => Operation::Search,
            Self::Erase { .. } => Operation::Erase,
            Self::Retain { .. } => Operation::Retain,
            Self::Export { .. } => Operation::Export,
            Self::Seal { .. } => Operation::Seal,
            Self::Probe => Operation::Probe,
            Self::SearchChains { .. } => Operation::SearchChains,
            Self::Remove { .. } => Operation::Remove,
            Self::Purge { .. } => Operation::Purge,
            Self::ExportSegments { .. } => Operation::ExportSegments,
            Self::List => Operation::List,
            Self::Discard { .. } => Operation::Discard,
            Self::ProbePacked => Operation::ProbePacked,
            Self::SearchPacked { .. } => Operation::SearchPacked,
            Self::ExportPacked { .. } => Operation::ExportPacked,
        }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Writer::default();
        match self {
            Self::Advance { from, to } | Self::Seal { from, to } => out.put(&from.0).put(&to.0),
            Self::Write { at, batch } => out.put(&at.0).batch(batch),
            Self::Search { at, server, tokens } => {
                out.put(&at[0].0).put(&at[1].0).server(server).list(tokens, |out, token| {
                    token.chains.iter().fold(out.put(&token.point), Writer::chain)
                })
            }
            Self::SearchChains { at, server, tokens } => {
                out.put(&at[0].0).put(&at[1].0).server(server).list(tokens, |out, token| {
                    out.put(&token.point).list(&token.chains, Writer::marked_chain)
                })
            }
            Self::SearchPacked { at, server, tokens } => {
                out.put(&at[0].0).put(&at[1].0).server(server).list(tokens, |out, token| {
                    out.put(&token.point).number(token.ciphertext_bytes as u32);
                    out.list(&token.chains, Writer::marked_chain)
                })
            }
            Self::Erase { at, server, tokens } | Self::Remove { at, server, tokens } => {
                out.put(&at.0).server(server).list(tokens, |out, token| {
                    out.number(token.segment.0).put(&token.row.0).put(&token.tag.to_bytes())
                })
            }
            Self::Retain { at, keep } => out.put(&at.0).range(keep),
            Self::Export { at } => out.put(&at.0),
            Self::Probe | Self::ProbePacked | Self::List => &mut out,
            Self::Discard { force } => out.put(&[u8::from(*force)]),
            Self::Purge { at, holed, dropped } => {
                out.put(&at.0).list(holed, |out, segment| out.number(segment.0));
                out.list(dropped, Writer::range)
            }
            Self::ExportSegments { at, segments, rows }
            | Self::ExportPacked { at, segments, rows } => {
                let rows = if *rows == Exported::All { ALL } else { ENTRIES };
                out.put(&at.0).range(segments).put(&[rows])
            }
        };
        out.0
    }

    pub(crate) fn decode(operation: Operation, body: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(body);
        let request = match operation {
            Operation::Advance => {
                Self::Advance { from: Generation(reader.array()?), to: reader.generation()? }
            }
            Operation::Seal => Self::Seal { from: reader.generation()?, to: reader.generation()? },
            Operation::Write | Operation::WritePacked => {
                let write =
                    Self::Write { at: reader.generation()?, batch: Cow::Owned(reader.batch()?) };
                require(write.operation() == operation, "the batch belongs to another version")?;
                write
            }
            Operation::Search | Operation::SearchChains | Operation::SearchPacked => {
                let at = [reader.generation()?, reader.generation()?];
                let server = reader.server()?;
                let token = |reader: &mut Reader<'_>| reader.search_token(operation, &server);
                let tokens = reader.list(limits::SEARCH_TOKENS, token)?;
                let answer: u64 = tokens.iter().map(answer_bytes).sum();
                require(answer <= limits::ANSWER_BYTES as u64, "the chains are too long")?;
                match operation {
                    Operation::Search => Self::Search { at, server, tokens: tokens.into() },
                    Operation::SearchChains => {
                        Self::SearchChains { at, server, tokens: tokens.into() }
                    }
                    _ => Self::SearchPacked { at, server, tokens: tokens.into() },
                }
            }
            Operation::Erase | Operation::Remove => {
                let at = reader.generation()?;
                let server = reader.server()?;
                let tokens = reader.list(limits::DELETE_TOKENS, Reader::delete_token)?.into();
                match operation {
                    Operation::Erase => Self::Erase { at, server, tokens },
                    _ => Self::Remove { at, server, tokens },
                }
            }
            Operation::Retain => Self::Retain { at: reader.generation()?, keep: reader.range()? },
            Operation::Export => Self::Export { at: reader.generation()? },
            Operation::Probe => Self::Probe,
            Operation::ProbePacked => Self::ProbePacked,
            Operation::List => Self::List,
            Operation::Discard => Self::Discard { force: reader.flag()? },
            Operation::Purge => Self::Purge {
                at: reader.generation()?,
                holed: reader.list(limits::SEGMENTS, |reader| reader.number().map(Segment))?,
                dropped: reader.list(limits::SEGMENTS, Reader::range)?,
            },
            Operation::ExportSegments => Self::ExportSegments {
                at: reader.generation()?,
                segments: reader.range()?,
                rows: reader.exported()?,
            },
            Operation::ExportPacked => Self::ExportPacked {
                at: reader.generation()?,
                segments: reader.range()?,
                rows: reader.exported()?,
            },
        };
        reader.end().map(|()| request)
    }
}

/// How many of the first tokens fit in one request.
pub(crate) fn searchable(tokens: &[SearchToken]) -> usize {
    // The bytes before the tokens are fewer than this.
    let mut bytes = 512;
    let mut answer = 0;
    // In version 3, which is the longest.
    let chain_bytes = |chain: &TokenChain| 1 + start_bytes(chain).len() + 4 + 8 * chain.runs.len();
    let fitting = tokens.iter().take(limits::SEARCH_TOKENS).take_while(|token| {
        answer += answer_bytes(token);
        bytes += token.point.len() + 8 + token.chains.iter().map(chain_bytes).sum::<usize>();
        answer <= limits::ANSWER_BYTES as u64 && bytes <= limits::SEARCH_BYTES
    });
    fitting.count()
}

/// The most bytes of labels and ciphertexts that a token can find.
fn answer_bytes(token: &SearchToken) -> u64 {
    u64::from(token.positions()) * Entry::bytes(token.ciphertext_bytes) as u64
}

fn start_bytes(chain: &TokenChain) -> &[u8] {
    match &chain.start {
        Start::Seed(seed) => &seed[..],
        Start::State(state) => state.as_bytes(),
    }
}

impl Writer {
    fn range(&mut self, range: &Range<u32>) -> &mut Self {
        self.number(range.start).number(range.end)
    }

    fn chain(&mut self, chain: &TokenChain) -> &mut Self {
        self.put(start_bytes(chain));
        self.list(&chain.runs, |out, run| out.number(run.segment.0).number(run.count))
    }

    /// A chain, after the byte that tells the kind of its start.
    fn marked_chain(&mut self, chain: &TokenChain) -> &mut Self {
        let kind = if matches!(chain.start, Start::Seed(_)) { SEED } else { STATE };
        self.put(&[kind]).chain(chain)
    }

    fn server(&mut self, server: &Server) -> &mut Self {
        self.bytes(server.permutation.modulus()).put(&server.label_key)
    }
}

impl Reader<'_> {
    /// That of an index that exists.
    fn generation(&mut self) -> Result<Generation, Malformed> {
        let generation = Generation(self.array()?);
        require(generation != Generation::NONE, "a generation is zero").map(|()| generation)
    }

    fn server(&mut self) -> Result<Server, Malformed> {
        let permutation = Permutation::from_modulus(self.bytes()?)
            .ok_or(Malformed("the modulus is not an odd number of 2048 or 3072 bits"))?;
        Ok(Server::new(permutation, self.array()?))
    }

    fn range(&mut self) -> Result<Range<u32>, Malformed> {
        let range = self.number()?..self.number()?;
        require(range.start <= range.end, "the range runs backwards").map(|()| range)
    }

    fn exported(&mut self) -> Result<Exported, Malformed> {
        match self.array()? {
            [ENTRIES] => Ok(Exported::Entries),
            [ALL] => Ok(Exported::All),
            _ => Err(Malformed("the kind of export is unknown")),
        }
    }

    /// The search itself finds whether the point is on the curve.
    fn search_token(
        &mut self,
        operation: Operation,
        server: &Server,
    ) -> Result<SearchToken, Malformed> {
        let point = self.array()?;
        let ciphertext_bytes = match operation {
            Operation::SearchPacked => self.ciphertext_size()?,
            _ => Ciphertext::PAIR_BYTES,
        };
        let chains = if operation == Operation::Search {
            vec![TokenChain { start: Start::State(self.state(server)?), runs: self.runs()? }]
        } else {
            self.list(limits::SEGMENTS, |reader| {
                let start = match reader.array()? {
                    [SEED] => Start::Seed(Zeroizing::new(reader.array()?)),
                    [STATE] => Start::State(reader.state(server)?),
                    _ => return Err(Malformed("the kind of start is unknown")),
                };
                Ok(TokenChain { start, runs: reader.runs()? })
            })?
        };
        Ok(SearchToken { point, chains, ciphertext_bytes })
    }

    fn state(&mut self, server: &Server) -> Result<ChainState, Malformed> {
        let bytes = self.take(server.permutation.modulus().len())?;
        server.permutation.state(bytes).ok_or(Malformed("a state is not below the modulus"))
    }

    fn runs(&mut self) -> Result<Vec<Run>, Malformed> {
        self.list(limits::POSITIONS as usize, |reader| {
            Ok(Run { segment: Segment(reader.number()?), count: reader.number()? })
        })
    }

    fn delete_token(&mut self) -> Result<DeleteToken, Malformed> {
        let segment = Segment(self.number()?);
        let row = RowId(self.array()?);
        let tag = Scalar::from_repr(self.array::<32>()?.into()).into_option();
        let tag = (tag.filter(|tag| !bool::from(tag.is_zero())))
            .ok_or(Malformed("a tag is zero, or not below the group's order"))?;
        Ok(DeleteToken { segment, row, tag: Zeroizing::new(tag) })
    }
}
