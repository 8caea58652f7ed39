//! The tiles that a snapshot's searches have used last.
//!
//! A search for one site fetches a tile of everyone, and the next one is often for a neighbour.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::Tile;
use crate::sync::lock;

const MOST_BYTES: usize = 64 << 20;

/// So that it stays quick to go through them all.
const MOST_TILES: usize = 512;

/// A segment's number, and that of one of its tiles.
pub(crate) type TileName = (u32, u32);

/// The tile that was used last comes first. Each holds the calls of all its present members.
#[derive(Default)]
pub(crate) struct TileCache(Mutex<VecDeque<(TileName, Arc<Tile>)>>);

impl TileCache {
    pub(crate) fn get(&self, name: TileName) -> Option<Arc<Tile>> {
        let mut tiles = lock(&self.0);
        let place = tiles.iter().position(|&(own, _)| own == name)?;
        let (_, tile) = tiles.remove(place)?;
        tiles.push_front((name, tile.clone()));
        Some(tile)
    }

    pub(crate) fn keep(&self, name: TileName, tile: Arc<Tile>) {
        let mut tiles = lock(&self.0);
        tiles.push_front((name, tile));
        let mut bytes = 0;
        let fitting = tiles.iter().take(MOST_TILES).take_while(|(_, tile)| {
            bytes += tile.bytes();
            bytes <= MOST_BYTES
        });
        let fitting = fitting.count();
        tiles.truncate(fitting);
    }
}
