//! The fast path against a literal transcription of the paper.

mod paper;

use std::collections::{BTreeMap, BTreeSet};

use rsa::{BoxedUint, PrivateKey};

use super::*;
use crate::crypto::keys::Keys;
use paper::Paper;

/// How many people gain a keyword in each load. A few fit the spare positions, and 30 never do.
const LOADS: [usize; 7] = [3, 1, 30, 1, 2, 30, 9];
const KEYWORDS: [&[u8]; 3] = [b"", b"smoker", &[0xff; 100]];

#[test]
fn fast_path_equals_the_paper_with_a_2048_bit_key() {
    compare_with_paper(2048);
}

#[test]
fn fast_path_equals_the_paper_with_a_3072_bit_key() {
    compare_with_paper(3072);
}

fn number(be: &[u8]) -> BoxedUint {
    BoxedUint::from_be_slice(be, be.len() as u32 * 8).unwrap()
}

fn paper_with(keys: &Keys) -> Paper {
    let search = &keys.search;
    let update = keys.update.as_ref().unwrap();
    let [p, q] = update.trapdoor.primes().map(|prime| number(&prime));
    Paper::new(paper::Keys {
        k_s: *search.entry,
        k_t: *search.keyword_tag,
        k_1: *update.row_id,
        k_2: *update.enrolment_tag,
        k_h: search.label,
        rsa: PrivateKey::from_p_q(p, q, 3u32.into()).unwrap(),
    })
}

fn secret(Handle(number): Handle) -> EnrolmentSecret {
    EnrolmentSecret(PinnedSecret::new(&u128::from(number).to_be_bytes()))
}

fn compare_with_paper(bits: u32) {
    let keys = Keys::generate(bits).unwrap();
    let mut paper = paper_with(&keys);
    let vetter = Vetter::new(&keys.search);
    let trustee = Trustee::new(&vetter, keys.update.as_ref().unwrap());
    let mut w = BTreeMap::<Keyword, Chain>::new();
    let mut iset = BTreeMap::new();
    let mut fset = BTreeMap::<_, BTreeSet<_>>::new();
    let mut segments = BTreeMap::new();
    let mut handles = (0..).map(Handle);
    let mut jumped = BTreeSet::new();

    for (load, people) in LOADS.into_iter().enumerate() {
        let holder = |handle| trustee.holder(&secret(handle), handle, Segment(load as u32));
        let holders: Vec<_> = handles.by_ref().take(people).map(holder).collect();
        // Each load but the first brings a keyword that the loads before did not have.
        let keywords = KEYWORDS.iter().take(load + 1).map(|keyword| Keyword(keyword.to_vec()));
        let mut additions: Vec<_> = keywords
            .map(|keyword| Addition {
                chain: w.get(&keyword).cloned(),
                keyword,
                holders: holders.iter().collect(),
            })
            .collect();
        let added = trustee.add(&EntryKeys::new(&keys.search.entry), &mut additions).unwrap();
        for (holder, entry, delta) in added.pairs {
            iset.insert(entry.label.0, entry.ciphertext.0.to_vec());
            segments.insert(entry.label, holder.segment);
            fset.entry(holder.row.0).or_default().insert(delta.0);
        }

        // The paper starts from the same bottoms, and takes the people in the same random order.
        for (Addition { keyword, chain: old, holders }, new) in
            additions.into_iter().zip(added.chains)
        {
            if let Some(old) = old {
                jumped.insert(vetter.top(&old).unwrap() != vetter.top(&new).unwrap());
            } else {
                // The paper starts one state below the first in use.
                let walked = vetter.descend(&new, length(&new.runs) + 1).unwrap();
                paper.w.insert(keyword.0.clone(), (number(walked.last.as_bytes()), 0));
            }
            for holder in holders {
                paper.add(&keyword.0, &*secret(holder.handle).0, holder.handle.0);
            }
            w.insert(keyword, new);
        }
        assert_eq!(iset, paper.iset, "load {load}");
        let rows =
            paper.fset.iter().map(|(row, all)| (*row, all.iter().copied().map(paper::x).collect()));
        assert_eq!(fset, rows.collect(), "load {load}");
    }
    assert_eq!(jumped.len(), 2, "both jumps and spare positions must occur");

    let server = &vetter.server;
    for (keyword, chain) in &w {
        let token = &vetter.search_tokens(&[(keyword, vec![chain])]).unwrap()[0];
        let Start::State(state) = &token.chains[0].start else { panic!("no state") };
        assert_eq!(number(state.as_bytes()), paper.w[&keyword.0].0, "a token holds ST_c");
        let table = server.table(token).unwrap();
        let labels: Vec<_> = server
            .walk(&token.chains[0], 16)
            .flat_map(|states| server.search_labels(&table, &states))
            .collect();
        assert!(labels.iter().map(|label| label.0).eq(paper.search(&keyword.0)));
        assert!(
            labels
                .iter()
                .map(|label| segments[label])
                .eq(segments_downwards(&token.chains[0].runs))
        );
    }
    for handle in [0, 20, 75].map(Handle) {
        let token = trustee.delete_token(&secret(handle), Segment(0));
        let deltas: Vec<_> = fset[&token.row.0].iter().copied().map(Delta).collect();
        let labels = server.delete_labels(&token, &deltas).unwrap();
        assert_eq!(
            labels.iter().map(|label| label.0).collect::<BTreeSet<_>>(),
            paper.delete(&*secret(handle).0).into_iter().collect()
        );
    }
}

#[test]
fn closed_chains_equal_the_paper_and_their_token_is_a_seed() {
    let keys = Keys::generate(2048).unwrap();
    // A chain of one position takes a way of its own.
    [1, 2, 5].into_iter().for_each(|count| compare_closed_chain(&keys, count));
}

fn compare_closed_chain(keys: &Keys, count: u32) {
    let mut paper = paper_with(keys);
    let vetter = Vetter::new(&keys.search);
    let trustee = Trustee::new(&vetter, keys.update.as_ref().unwrap());
    let entry_keys = EntryKeys::new(&keys.search.entry);
    let holder = |handle| trustee.holder(&secret(handle), handle, Segment(0));
    let holders: Vec<_> = (0..count).map(Handle).map(holder).collect();
    let keyword = Keyword(b"smoker".to_vec());
    let mut additions = [Addition::closed(&entry_keys, keyword.clone(), holders.iter().collect())];
    let added = trustee.add(&entry_keys, &mut additions).unwrap();

    let chain = &added.chains[0];
    let bottom = vetter.descend(chain, count + 1).unwrap().last;
    paper.w.insert(keyword.0.clone(), (number(bottom.as_bytes()), 0));
    for holder in &additions[0].holders {
        paper.add(&keyword.0, &*secret(holder.handle).0, holder.handle.0);
    }
    let entries =
        added.pairs.iter().map(|(_, entry, _)| (entry.label.0, entry.ciphertext.to_vec()));
    assert_eq!(entries.collect::<BTreeMap<_, Vec<u8>>>(), paper.iset);

    let token = vetter.search_tokens(&[(&keyword, vec![chain])]).unwrap().remove(0);
    let Start::Seed(seed) = &token.chains[0].start else { panic!("no seed") };
    assert_eq!(number(vetter.server.expand(seed).as_bytes()), paper.w[&keyword.0].0);
}

#[test]
fn a_jump_that_the_public_key_does_not_undo_is_refused() {
    let keys = Keys::generate(2048).unwrap();
    let vetter = Vetter::new(&keys.search);
    // The private key of another store stands for faulty hardware.
    let other = Keys::generate(2048).unwrap();
    let trustee = Trustee::new(&vetter, other.update.as_ref().unwrap());
    let holder = trustee.holder(&secret(Handle(0)), Handle(0), Segment(0));
    let top = Top::State([[0; 128], [7; 128]].concat().into());
    let chain = Some(Chain { top, spare: 0, runs: Vec::new() });
    let mut additions = [Addition { keyword: Keyword(Vec::new()), chain, holders: vec![&holder] }];
    let refusal = trustee.add(&EntryKeys::new(&keys.search.entry), &mut additions).err().unwrap();
    assert!(refusal.to_string().contains("an RSA result failed its check"), "{refusal}");
}
