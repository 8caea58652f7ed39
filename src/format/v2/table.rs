//! An ordered table of named records, kept as compressed, padded, sealed blocks and a directory.
//!
//! The directory says which names each block spans, so one name costs one block, a range of names
//! is a scan, and most names that a table lacks cost nothing more than the directory.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;
use zstd::bulk::Decompressor;

use crate::disk::db::{Db, Table};
use crate::disk::sort::Sorter;
use crate::error::{Error, Result, damaged};
use crate::format::sealing::{self, RowKeys};
use crate::sync::lock;

/// A block is closed at this size, before compression. A lookup decrypts and reads a whole one.
const BLOCK_BYTES: usize = 16 << 10;

/// How well a block compresses depends on what it says, so its length is rounded up to this.
const PADDING_BYTES: usize = 512;

/// The directory cuts longer names, since a name may be a value of many megabytes.
const BOUND_BYTES: usize = 64;

/// The directory is stored like a block of this number.
const DIRECTORY: u32 = u32::MAX;

/// A packed segment's directory of more blocks is cut into pages of this many, so that a lookup
/// need not read it whole. Pages are numbered downwards from the directory.
const PAGE_BLOCKS: usize = 128;

/// No name in a block is below `first`, and none reaches beyond `last`.
#[derive(Serialize, Deserialize)]
struct Span {
    #[serde(with = "serde_bytes")]
    first: Vec<u8>,
    #[serde(with = "serde_bytes")]
    last: Vec<u8>,
}

fn page_number(page: usize) -> u32 {
    DIRECTORY - 1 - page as u32
}

/// The places of the spans that may hold a record in `names`, or one that reaches into it.
fn overlapping<'a>(spans: &'a [Span], names: &'a Range<Vec<u8>>) -> impl Iterator<Item = usize> {
    let before_end = spans.partition_point(|span| span.first < names.end);
    (0..before_end).filter(|&place| spans[place].last >= names.start)
}

/// A directory has blocks or pages, and not both.
struct Directory {
    blocks: Vec<Span>,
    pages: Vec<Span>,
    /// By page: its blocks, once they have been read.
    read_pages: Vec<OnceLock<Vec<Span>>>,
}

impl Directory {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let (blocks, rest) = postcard::take_from_bytes(bytes).map_err(|_| malformed())?;
        let pages: Vec<Span> = if rest.is_empty() { Vec::new() } else { sealing::decode(rest)? };
        Ok(Self { blocks, read_pages: pages.iter().map(|_| OnceLock::new()).collect(), pages })
    }
}

/// What `cell` holds, or else what `make` gives, which it then keeps.
fn kept_in<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(kept) => Ok(kept),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}

/// The least name that sorts after all that start with `prefix`, which must hold a byte below `ff`.
pub(crate) fn after_all_with(prefix: &[u8]) -> Vec<u8> {
    let kept = prefix.iter().rposition(|&byte| byte != u8::MAX).map_or(0, |last| last + 1);
    let mut bound = prefix[..kept].to_vec();
    if let Some(last) = bound.last_mut() {
        *last += 1;
    }
    bound
}

/// Turns records in ascending order into the rows of one table.
pub(crate) struct TableWriter<'a> {
    keys: &'a RowKeys,
    table: Table,
    catalogue: u32,
    /// Takes each row as its key and then its value. Keys are hashes, and so come in no order.
    rows: &'a mut Sorter,
    block: Vec<u8>,
    previous: Vec<u8>,
    spans: Vec<Span>,
}

impl<'a> TableWriter<'a> {
    pub(crate) fn new(
        keys: &'a RowKeys,
        table: Table,
        catalogue: u32,
        rows: &'a mut Sorter,
    ) -> Self {
        let (block, previous, spans) = Default::default();
        Self { keys, table, catalogue, rows, block, previous, spans }
    }

    /// Whether the next record is the first of a block.
    pub(crate) fn starts_block(&self) -> bool {
        self.block.is_empty()
    }

    /// A scan that starts no later than `reach` is shown the record, even if it starts after `name`.
    pub(crate) fn push(&mut self, name: &[u8], reach: Option<&[u8]>, record: &[u8]) -> Result<()> {
        if self.block.is_empty() {
            let first = name[..name.len().min(BOUND_BYTES)].to_vec();
            self.spans.push(Span { first, last: Vec::new() });
            self.previous.clear();
        }
        if let Some(span) = self.spans.last_mut() {
            match reach.unwrap_or(name).max(name) {
                last if *last <= *span.last => {}
                last if last.len() <= BOUND_BYTES => last.clone_into(&mut span.last),
                last => span.last = after_all_with(&last[..BOUND_BYTES]),
            }
        }
        let shared = name.iter().zip(&self.previous).take_while(|(a, b)| a == b).count();
        let fields = (shared, Bytes::new(&name[shared..]), Bytes::new(record));
        sealing::append(&mut self.block, &fields);
        name.clone_into(&mut self.previous);
        if self.block.len() >= BLOCK_BYTES { self.close_block() } else { Ok(()) }
    }

    /// Only a table that no release of format 2 will read may have pages.
    pub(crate) fn finish(mut self, may_have_pages: bool) -> Result<()> {
        if !self.block.is_empty() {
            self.close_block()?;
        }
        let spans = std::mem::take(&mut self.spans);
        if !may_have_pages || spans.len() <= PAGE_BLOCKS {
            return self.store(DIRECTORY, &sealing::encode(&spans));
        }
        let mut pages = Vec::new();
        for (page, spans) in spans.chunks(PAGE_BLOCKS).enumerate() {
            self.store(page_number(page), &sealing::encode(&spans))?;
            let last = spans.iter().map(|span| &span.last).max().cloned().unwrap_or_default();
            pages.push(Span { first: spans[0].first.clone(), last });
        }
        self.store(DIRECTORY, &sealing::encode(&(Vec::<Span>::new(), pages)))
    }

    fn close_block(&mut self) -> Result<()> {
        let block = std::mem::take(&mut self.block);
        self.store(self.spans.len() as u32 - 1, &block)
    }

    fn store(&mut self, number: u32, plain: &[u8]) -> Result<()> {
        let compressed = zstd::bulk::compress(plain, 1)
            .map_err(|error| Error::Storage(format!("a block cannot be compressed: {error}")))?;
        let mut padded = sealing::encode(&(plain.len(), Bytes::new(&compressed)));
        let length = padded.len().next_multiple_of(PADDING_BYTES);
        padded.resize(length, 0);
        let key = self.keys.key(self.table, self.catalogue, &number.to_be_bytes());
        self.rows.push(&[&key, &self.keys.sealer().0.seal(&key, &padded)])
    }
}

/// Reads one table. It keeps the directory and the last block.
pub(crate) struct TableReader {
    db: Arc<Db>,
    keys: Arc<RowKeys>,
    table: Table,
    catalogue: u32,
    directory: OnceLock<Directory>,
    recent: Mutex<Option<(u32, Arc<Vec<u8>>)>>,
}

impl TableReader {
    pub(crate) fn new(db: Arc<Db>, keys: Arc<RowKeys>, table: Table, catalogue: u32) -> Self {
        Self { db, keys, table, catalogue, directory: OnceLock::new(), recent: Mutex::default() }
    }

    /// Goes over the blocks that may hold a record in `names`, or one that reaches into it. They
    /// hold other records too.
    pub(crate) fn cursor(&self, names: &Range<Vec<u8>>) -> Result<Cursor<'_>> {
        let directory = kept_in(&self.directory, || Directory::decode(&self.fetch(DIRECTORY)?))?;
        let mut numbers: Vec<_> = overlapping(&directory.blocks, names).collect();
        for page in overlapping(&directory.pages, names) {
            let read = || sealing::decode(&self.fetch(page_number(page))?);
            let blocks = kept_in(&directory.read_pages[page], read)?;
            numbers.extend(overlapping(blocks, names).map(|place| page * PAGE_BLOCKS + place));
        }
        Ok(Cursor { table: self, numbers: numbers.into_iter(), block: Block::default() })
    }

    /// Adds the plain text of the directory and of each record to `rows`. Returns how many stored
    /// rows that was.
    #[cfg(feature = "internals")]
    pub(crate) fn dump(&self, rows: &mut Vec<Vec<u8>>) -> Result<usize> {
        let directory = self.fetch(DIRECTORY)?;
        let Directory { blocks, pages, .. } = Directory::decode(&directory)?;
        rows.push(directory);
        let mut count = blocks.len();
        for page in 0..pages.len() {
            let spans = self.fetch(page_number(page))?;
            count += sealing::decode::<Vec<Span>>(&spans)?.len();
            rows.push(spans);
        }
        for number in 0..count as u32 {
            let mut block = self.block(number)?;
            while block.advance()? {
                rows.push([&block.name, &block.bytes[block.record.clone()]].concat());
            }
        }
        Ok(count + pages.len() + 1)
    }

    fn block(&self, number: u32) -> Result<Block> {
        let recent = lock(&self.recent).clone().filter(|(kept, _)| *kept == number);
        let bytes = match recent {
            Some((_, bytes)) => bytes,
            None => Arc::new(self.fetch(number)?),
        };
        *lock(&self.recent) = Some((number, bytes.clone()));
        Ok(Block::new(bytes))
    }

    fn fetch(&self, number: u32) -> Result<Vec<u8>> {
        let key = self.keys.key(self.table, self.catalogue, &number.to_be_bytes());
        let sealed = self.db.get(self.table, &key)?;
        let sealed = sealed.ok_or_else(|| damaged("a block of a catalogue is missing"))?;
        let (length, compressed): (usize, serde_bytes::ByteBuf) =
            self.keys.sealer().open(&key, &sealed)?;
        thread_local! {
            /// To make one takes longer than a small block does.
            static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
        }
        let plain = DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(&compressed, length));
        plain.map_err(|_| malformed())
    }
}

/// A place in a table. It starts before the first record.
pub(crate) struct Cursor<'a> {
    table: &'a TableReader,
    numbers: std::vec::IntoIter<usize>,
    block: Block,
}

impl Cursor<'_> {
    /// Moves to the next record, if there is one.
    pub(crate) fn advance(&mut self) -> Result<bool> {
        while !self.block.advance()? {
            let Some(number) = self.numbers.next() else { return Ok(false) };
            self.block = self.table.block(number as u32)?;
        }
        Ok(true)
    }

    pub(crate) fn name(&self) -> &[u8] {
        &self.block.name
    }

    pub(crate) fn record(&self) -> &[u8] {
        &self.block.bytes[self.block.record.clone()]
    }
}

/// A place in a block. Each record has the length of the start that its name shares with the name
/// before, the rest of its name, and its own bytes.
#[derive(Default)]
pub(crate) struct Block {
    bytes: Arc<Vec<u8>>,
    name: Vec<u8>,
    record: Range<usize>,
}

impl Block {
    pub(crate) fn new(bytes: Arc<Vec<u8>>) -> Self {
        Self { bytes, name: Vec::new(), record: 0..0 }
    }

    /// Moves to the next record, if there is one.
    pub(crate) fn advance(&mut self) -> Result<bool> {
        let rest = &self.bytes[self.record.end..];
        if rest.is_empty() {
            return Ok(false);
        }
        let ((shared, suffix, record), rest): ((usize, &[u8], &[u8]), _) =
            postcard::take_from_bytes(rest).map_err(|_| malformed())?;
        self.name.truncate(shared);
        self.name.extend_from_slice(suffix);
        let end = self.bytes.len() - rest.len();
        self.record = end - record.len()..end;
        Ok(true)
    }
}

fn malformed() -> Error {
    damaged("a block of a catalogue is malformed")
}
