//! AES-128, set up once for many single blocks.
//!
//! On a processor with VAES, each call into the `aes` crate first copies all round keys into wide
//! vectors. That takes several times as long as a block, and a short CMAC makes three such calls.

use aes::cipher::consts::{U1, U16};
use aes::cipher::{
    BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut,
    ParBlocksSizeUser,
};
use aes::{Aes128Enc, Block};
use cmac::digest::common::InnerInit;
use cmac::{Cmac, Mac};

/// Encrypts blocks, from within one call into the crate.
#[derive(Clone, Copy)]
pub(super) struct ReadyCipher<'a>(&'a dyn Fn(&mut Block));

impl ReadyCipher<'_> {
    /// Makes `cipher` ready for as long as `work` runs.
    pub(super) fn lend<R>(cipher: &Aes128Enc, work: impl FnOnce(ReadyCipher<'_>) -> R) -> R {
        let mut result = None;
        cipher.encrypt_with_backend(Borrower(|ready: ReadyCipher<'_>| result = Some(work(ready))));
        result.expect("the cipher calls its closure")
    }

    pub(super) fn encrypt(self, mut block: Block) -> Block {
        self.0(&mut block);
        block
    }

    /// The CMAC of `parts`, joined.
    pub(super) fn cmac(self, parts: &[&[u8]]) -> Block {
        let mut mac = Cmac::inner_init(self);
        parts.iter().for_each(|part| mac.update(part));
        mac.finalize().into_bytes()
    }
}

/// The crate's form of a closure that borrows its backend.
struct Borrower<F>(F);

impl<F> BlockSizeUser for Borrower<F> {
    type BlockSize = U16;
}

impl<F: FnOnce(ReadyCipher<'_>)> BlockCipherEncClosure for Borrower<F> {
    fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, backend: &B) {
        self.0(ReadyCipher(&|block| backend.encrypt_block(block.into())));
    }
}

impl BlockSizeUser for ReadyCipher<'_> {
    type BlockSize = U16;
}

impl ParBlocksSizeUser for ReadyCipher<'_> {
    type ParBlocksSize = U1;
}

impl BlockCipherEncBackend for ReadyCipher<'_> {
    fn encrypt_block(&self, mut block: InOut<'_, '_, Block>) {
        *block.get_out() = self.encrypt(block.clone_in());
    }
}

impl BlockCipherEncrypt for ReadyCipher<'_> {
    fn encrypt_with_backend(&self, closure: impl BlockCipherEncClosure<BlockSize = U16>) {
        closure.call(self);
    }
}
