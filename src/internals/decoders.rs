//! The decoders of stored bytes, for fuzzing. Seals are left off, or no input would get past them.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::format::audit::Event;
use crate::format::sealing::{decode, encode};
use crate::format::{key_file, v1, v2, v3};
use crate::index::rocks::decode_page;

/// Decodes `bytes` as the kind of row that their first names. Panics if what was decoded does not
/// come back the same when it is stored again.
pub fn decode_stored(bytes: &[u8]) {
    let Some((kind, bytes)) = bytes.split_first() else { return };
    match kind % 13 {
        0 => round_trip::<v1::Roster>(bytes),
        1 => round_trip::<v1::ChainRow>(bytes),
        2 => round_trip::<v1::TopicRow>(bytes),
        3 => round_trip::<Event>(bytes),
        4 => {
            let (key, value) = bytes.split_at(bytes.len().min(20));
            if let Ok(page) = decode_page(key, value) {
                assert_eq!(page.deltas.iter().flat_map(|delta| delta.0).collect::<Vec<_>>(), value);
            }
        }
        5 => round_trip::<v2::Root>(bytes),
        6 => round_trip::<v2::SegmentPart>(bytes),
        7 => round_trip::<Vec<v2::Bar>>(bytes),
        8 => round_trip::<v2::AttributeRow>(bytes),
        9 => {
            let mut block = v2::Block::new(bytes.to_vec().into());
            let records = std::iter::from_fn(|| block.advance().ok().filter(|&more| more)).count();
            assert!(3 * records <= bytes.len(), "a record takes three bytes at least");
        }
        11 => round_trip::<(v2::Root, v3::Extension)>(bytes),
        12 => {
            if let Ok(row) = decode::<(v3::Column, v3::States<'_>)>(bytes) {
                assert!(decode::<(v3::Column, v3::States<'_>)>(&encode(&row)).is_ok());
            }
        }
        _ => {
            let body = [b"ACE-KEY\n\0\0\0\x01", bytes].concat();
            let file = [&body[..], &Sha256::digest(&body)].concat();
            if let Ok(keys) = key_file::decode(&file) {
                assert!(*key_file::encode(&keys.search, keys.update.as_ref()) == file);
            }
        }
    }
}

fn round_trip<T: Serialize + DeserializeOwned>(bytes: &[u8]) {
    if let Ok(row) = decode::<T>(bytes) {
        let stored = encode(&row);
        assert!(encode(&decode::<T>(&stored).expect("a stored row decodes")) == stored);
    }
}
