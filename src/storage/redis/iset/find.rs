//! Lookups in ISet.
//!
//! A script costs Redis many times what a plain read does. Only a miss needs one, since only the
//! shard's generation tells a hole from a lost entry. An entry that is there is right, wherever it
//! was found: no chain position is used twice, so a label never gets a second value.

use std::collections::BTreeMap;

use super::Fetched;
use super::table::{Header, find_in_bucket};
use crate::error::Result;
use crate::scheme::{Ciphertext, Label, Segment};
use crate::storage::Accepted;
use crate::storage::redis::call::Call;
use crate::storage::redis::layout::{Part, Shard};
use crate::storage::redis::scripts::Script;
use crate::storage::redis::{RedisBackend, malformed};

impl RedisBackend {
    /// Takes up to three pipelines. The first checks the generation, with one key of each segment.
    pub(in crate::storage::redis) fn find_entries(
        &self,
        at: Accepted,
        keys: &[(Segment, Label)],
    ) -> Result<Vec<Option<Ciphertext>>> {
        let mut found = vec![None; keys.len()];
        let mut samples = BTreeMap::new();
        let (first, rest): (Vec<_>, Vec<_>) = (0..keys.len())
            .partition(|&place| *samples.entry(keys[place].0).or_insert(place) == place);
        let headers = self.find_by_script(at, keys, first, &mut found)?;

        // Labels are uniform, so a segment's tables are of about one size, and most guesses hit.
        let guess = |&place: &usize| {
            let (segment, label) = keys[place];
            let field = headers[&segment].bucket_for(&label)?.to_be_bytes();
            let call = Call::peek(&self.name, Shard::of(&label.0), Part::Table(segment), &field);
            Some((place, call))
        };
        let (guessed, calls): (Vec<_>, Vec<_>) = rest.iter().filter_map(guess).unzip();
        for (place, bucket) in guessed.into_iter().zip(self.cluster.run::<Option<Vec<u8>>>(calls)?)
        {
            found[place] = bucket.and_then(|bucket| find_in_bucket(&bucket, &keys[place].1));
        }

        let missed = rest.into_iter().filter(|&place| found[place].is_none()).collect();
        self.find_by_script(at, keys, missed, &mut found)?;
        Ok(found)
    }

    /// Fills in `found` at `places`. Returns the header of one table of each of their segments.
    fn find_by_script(
        &self,
        at: Accepted,
        keys: &[(Segment, Label)],
        mut places: Vec<usize>,
        found: &mut [Option<Ciphertext>],
    ) -> Result<BTreeMap<Segment, Header>> {
        let table = |&place: &usize| (keys[place].0, Shard::of(&keys[place].1.0));
        places.sort_unstable_by_key(table);
        let groups = || places.chunk_by(|a, b| table(a) == table(b));
        let calls = groups().map(|places| {
            let (segment, shard) = table(&places[0]);
            let labels = places.iter().map(|&place| keys[place].1.0);
            self.on_part(Script::Find, at, shard, Part::Table(segment)).args(labels)
        });

        let mut headers = BTreeMap::new();
        for (places, (header, values)) in groups().zip(self.cluster.run::<Fetched>(calls)?) {
            if values.len() != places.len() {
                return Err(malformed());
            }
            headers.insert(keys[places[0]].0, Header::decode(&header).ok_or_else(malformed)?);
            for (&place, value) in places.iter().zip(values) {
                let value = value.map(|bytes| bytes.try_into().map_err(|_| malformed()));
                found[place] = value.transpose()?.map(Ciphertext);
            }
        }
        Ok(headers)
    }
}
