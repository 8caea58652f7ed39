//! gzip, BGZF and bzip2 files, which are all a series of members.
//!
//! The crates' own decoders for such series refuse trailing bytes, and miss a BGZF file that is
//! cut between two blocks.

use std::{
    io::{self, Read},
    mem,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

use super::Packaging;
use crate::genomics::read::archive::source::Source;
use crate::genomics::read::{ReadError, limits};

/// Empty members take time, and yield no bytes for any other limit to count.
const EMPTY_MEMBERS: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    Gzip,
    Bzip2,
}

impl Codec {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
        }
    }

    fn magic(self) -> &'static [u8] {
        match self {
            Self::Gzip => b"\x1f\x8b",
            Self::Bzip2 => b"BZh",
        }
    }
}

enum Member {
    Gzip(Box<GzDecoder<Source>>),
    Bzip2(BzDecoder<Source>),
    End,
}

impl Member {
    fn new(codec: Codec, source: Source) -> Self {
        match codec {
            Codec::Gzip => Self::Gzip(Box::new(GzDecoder::new(source))),
            Codec::Bzip2 => Self::Bzip2(BzDecoder::new(source)),
        }
    }
}

pub(super) struct Members {
    codec: Codec,
    member: Member,
    member_has_data: bool,
    empty_members: usize,
    packaging: Arc<Packaging>,
}

impl Members {
    pub(super) fn new(codec: Codec, source: Source, packaging: Arc<Packaging>) -> Self {
        let member = Member::new(codec, source);
        Self { codec, member, member_has_data: false, empty_members: 0, packaging }
    }

    fn next_member(&mut self) -> io::Result<()> {
        let (mut source, is_bgzf) = match mem::replace(&mut self.member, Member::End) {
            Member::Gzip(decoder) => {
                let extra = decoder.header().and_then(|header| header.extra());
                let is_bgzf = extra.is_some_and(|extra| extra.starts_with(b"BC\x02\0"));
                (decoder.into_inner(), is_bgzf)
            }
            Member::Bzip2(decoder) => (decoder.into_inner(), false),
            Member::End => return Ok(()),
        };
        let had_data = mem::take(&mut self.member_has_data);
        self.empty_members = if had_data { 0 } else { self.empty_members + 1 };
        if self.empty_members > EMPTY_MEMBERS {
            return Err(limits::too_many("empty compressed blocks in a row", EMPTY_MEMBERS).into());
        }

        let magic = self.codec.magic();
        let next = source.peek(magic.len())?;
        // A part of the magic is a member that was cut off, as its decoder will report.
        if !next.is_empty() && magic.starts_with(next) {
            self.member = Member::new(self.codec, source);
            return Ok(());
        }
        if is_bgzf && had_data {
            return Err(ReadError::cut_off("BGZF's end marker is missing").into());
        }
        // Reading to the end lets the outer layers check their sums.
        let mut rest = [0; 4096];
        loop {
            let count = source.read(&mut rest)?;
            if count == 0 {
                return Ok(());
            }
            if rest[..count].iter().any(|&byte| byte != 0) {
                self.packaging.trailing_bytes.store(true, Relaxed);
            }
        }
    }
}

impl Read for Members {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !out.is_empty() {
            let count = match &mut self.member {
                Member::Gzip(decoder) => decoder.read(out)?,
                Member::Bzip2(decoder) => decoder.read(out)?,
                Member::End => break,
            };
            if count > 0 {
                self.member_has_data = true;
                return Ok(count);
            }
            self.next_member()?;
        }
        Ok(0)
    }
}
