//! Batched multiplication on secp256k1. Each call runs on one thread.
//!
//! A batch moves in lockstep through affine additions that share one inversion per step. The
//! algorithms are written once, over [`lanes::Lanes`]. Batches too small to pay for the inversions
//! go to `k256`. See `docs/kernels.md`.

mod affine;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod field;
mod glv;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod ifma;
mod lanes;
mod portable;
mod table;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use k256::elliptic_curve::ops::MulVartime;
use k256::elliptic_curve::point::{AffineCoordinates, DecompressPoint};
use k256::{AffinePoint, ProjectivePoint, Scalar};

use self::field::Element;
use self::table::{GeneratorTable, Table};
use crate::crypto::kernel::Kernel;

/// A point's big-endian affine x. All zeros, which is no point's x, stands for infinity.
pub(crate) type X = [u8; 32];

/// Below about this many items, `k256` is faster than a batch.
const MIN_BATCH: usize = 16;

/// The most items in lockstep: enough to share an inversion, few enough for the L2 cache.
const MAX_BATCH: usize = 2560;

/// The same without IFMA, since many such processors have half the cache.
const MAX_BATCH_WITHOUT_IFMA: usize = MAX_BATCH / 2;

/// g^s for each scalar, in constant time.
pub(crate) fn base_mul(kernel: Kernel, scalars: &[Scalar]) -> Vec<X> {
    if scalars.len() < MIN_BATCH {
        let mul = |scalar| x_of(ProjectivePoint::mul_by_generator(scalar));
        return scalars.iter().map(mul).collect();
    }
    match kernel {
        Kernel::Portable => {
            static TABLE: OnceLock<GeneratorTable<Element>> = OnceLock::new();
            let table = TABLE.get_or_init(|| GeneratorTable::new(()));
            batches(kernel, scalars).flat_map(|s| table.mul(s)).collect()
        }
        #[cfg(target_arch = "x86_64")]
        Kernel::Avx2(cpu) => {
            static TABLE: OnceLock<GeneratorTable<avx2::Elements>> = OnceLock::new();
            let table = TABLE.get_or_init(|| GeneratorTable::new(cpu));
            batches(kernel, scalars).flat_map(|s| table.mul(s)).collect()
        }
        #[cfg(target_arch = "x86_64")]
        Kernel::Ifma(cpu) => {
            static TABLE: OnceLock<GeneratorTable<ifma::Elements>> = OnceLock::new();
            let table = TABLE.get_or_init(|| GeneratorTable::new(cpu));
            batches(kernel, scalars).flat_map(|s| table.mul(s)).collect()
        }
    }
}

/// One public point, prepared for multiplication by many public scalars.
pub(crate) struct PointTable {
    kernel: Kernel,
    point: ProjectivePoint,
    table: Option<Table>,
}

impl PointTable {
    /// Prepares for about `uses` scalars in all. `None` if no point has this x.
    pub(crate) fn new_vartime(kernel: Kernel, x: &X, uses: usize) -> Option<Self> {
        let point = lift(x)?;
        let width = Table::best_width(uses);
        let table = (uses >= MIN_BATCH / 2).then(|| match kernel {
            Kernel::Portable => Table::new_vartime::<Element>((), &point, width),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => Table::new_vartime::<avx2::Elements>(cpu, &point, width),
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(cpu) => Table::new_vartime::<ifma::Elements>(cpu, &point, width),
        });
        Some(Self { kernel, point: point.into(), table })
    }

    /// The point times each scalar.
    pub(crate) fn mul_vartime(&self, scalars: &[Scalar]) -> Vec<X> {
        // The table is paid for already, so only the inversions count.
        let Some(table) = self.table.as_ref().filter(|_| scalars.len() > 2) else {
            let mul = |scalar| x_of(self.point.mul_vartime(scalar));
            return scalars.iter().map(mul).collect();
        };
        let mul = |batch| match self.kernel {
            Kernel::Portable => table.mul_vartime::<Element>((), batch),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => table.mul_vartime::<avx2::Elements>(cpu, batch),
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(cpu) => table.mul_vartime::<ifma::Elements>(cpu, batch),
        };
        batches(self.kernel, scalars).flat_map(mul).collect()
    }
}

/// Each point times one public scalar. `None` if some x is no point's.
pub(crate) fn mul_points_vartime(kernel: Kernel, scalar: &Scalar, points: &[X]) -> Option<Vec<X>> {
    if points.len() < MIN_BATCH || scalar.is_zero().into() {
        let mul = |x| Some(x_of(ProjectivePoint::from(lift(x)?).mul_vartime(scalar)));
        return points.iter().map(mul).collect();
    }
    let mut products = Vec::with_capacity(points.len());
    for batch in batches(kernel, points) {
        products.extend(match kernel {
            Kernel::Portable => glv::mul_vartime::<Element>((), scalar, batch)?,
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => glv::mul_vartime::<avx2::Elements>(cpu, scalar, batch)?,
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(cpu) => glv::mul_vartime::<ifma::Elements>(cpu, scalar, batch)?,
        });
    }
    Some(products)
}

/// Splits evenly, so that no short last batch pays for its own inversions.
fn batches<T>(kernel: Kernel, items: &[T]) -> impl Iterator<Item = &[T]> {
    let most = match kernel {
        #[cfg(target_arch = "x86_64")]
        Kernel::Ifma(_) => MAX_BATCH,
        _ => MAX_BATCH_WITHOUT_IFMA,
    };
    let count = items.len().div_ceil(most).max(1);
    items.chunks(items.len().div_ceil(count).max(1))
}

fn x_of(point: ProjectivePoint) -> X {
    point.to_affine().x().into()
}

fn lift(x: &X) -> Option<AffinePoint> {
    AffinePoint::decompress(x.into(), 0.into()).into_option()
}
