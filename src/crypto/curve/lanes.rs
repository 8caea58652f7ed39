//! What the curve algorithms ask of a kernel.

use zeroize::Zeroize;

use super::field::Element;

/// An affine point in each lane, never infinity.
#[derive(Clone, Copy, Zeroize)]
pub(super) struct Point<F: Lanes> {
    pub(super) x: F,
    pub(super) y: F,
}

/// Names an entry in a row of a table: `i` for entry `i`, and `!i` for its opposite.
pub(super) type Digit = i64;

/// `WIDTH` field elements side by side. Every operation takes constant time, and accepts the
/// result of any other.
pub(super) trait Lanes: Copy + Zeroize {
    const WIDTH: usize;

    /// Proof that the processor can run this kernel.
    type Cpu: Copy;

    /// Runs `work` with the kernel's instructions enabled. A hot loop belongs in an
    /// `#[inline(always)]` closure here, or each operation in it becomes a call.
    fn run<R>(cpu: Self::Cpu, work: impl FnOnce() -> R) -> R;

    /// Puts `element(lane)` in each lane.
    fn pack(cpu: Self::Cpu, element: impl Fn(usize) -> Element) -> Self;
    fn unpack(self) -> impl AsRef<[Element]>;

    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn square(self) -> Self;

    /// Negates the lanes whose digit is negative.
    fn with_signs(self, digits: &[Digit]) -> Self;

    /// For each lane, the entry that its digit names, ignoring the sign. `row` holds
    /// [`SECRET_ROW`] entries, `WIDTH` to an item.
    fn select(row: &[Point<Self>], digits: &[Digit]) -> Point<Self>;
}

/// The number of entries that a constant-time look-up chooses from.
pub(super) const SECRET_ROW: usize = 32;
