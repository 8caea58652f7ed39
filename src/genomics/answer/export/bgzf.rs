//! BGZF, compressed on all threads.
//!
//! noodles has a writer with threads of its own, which would not heed the store's number of them.

use std::io::{self, Write};

use noodles_bgzf::io::writer::{Builder, CompressionLevel};

use crate::sync::map_in_shares;

/// What one thread takes at once: eight blocks.
const SHARE_BYTES: usize = 8 * 0xff00;

/// So much text is gathered before any is compressed.
const ROUND_BYTES: usize = 32 * SHARE_BYTES;

/// Lower than the usual 6, which trades some disk for speed.
const LEVEL: u8 = 3;

pub(super) struct Writer<W> {
    sink: W,
    text: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub(super) fn new(sink: W) -> Self {
        Self { sink, text: Vec::new() }
    }

    pub(super) fn write_all(&mut self, text: &[u8]) -> io::Result<()> {
        self.text.extend_from_slice(text);
        if self.text.len() >= ROUND_BYTES { self.compress() } else { Ok(()) }
    }

    /// Ends the file with BGZF's empty block.
    pub(super) fn finish(mut self) -> io::Result<W> {
        self.compress()?;
        noodles_bgzf::io::Writer::new(self.sink).finish()
    }

    fn compress(&mut self) -> io::Result<()> {
        let shares: Vec<_> = self.text.chunks(SHARE_BYTES).collect();
        let blocks = map_in_shares(&shares, 1, |share| Ok(blocks_of(share)));
        for blocks in blocks.map_err(io::Error::other)? {
            self.sink.write_all(&blocks?)?;
        }
        self.text.clear();
        Ok(())
    }
}

fn blocks_of(text: &[u8]) -> io::Result<Vec<u8>> {
    let level = CompressionLevel::try_from(LEVEL).map_err(io::Error::other)?;
    let mut writer = Builder::default().set_compression_level(level).build_from_writer(Vec::new());
    writer.write_all(text)?;
    writer.flush()?;
    Ok(writer.into_inner())
}
