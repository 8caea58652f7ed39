//! Batched multiplication on secp256k1.

use k256::elliptic_curve::point::{AffineCoordinates, DecompressPoint};
use k256::{AffinePoint, ProjectivePoint, Scalar};

use crate::crypto::kernel::Kernel;

/// A point's big-endian affine x. All zeros stands for the point at infinity.
pub(crate) type X = [u8; 32];

fn x_of(point: ProjectivePoint) -> X {
    point.to_affine().x().into()
}

fn lift(x: &X) -> Option<ProjectivePoint> {
    AffinePoint::decompress(x.into(), 0.into())
        .into_option()
        .map(Into::into)
}

pub(crate) fn base_mul(_: Kernel, scalars: &[Scalar]) -> Vec<X> {
    scalars
        .iter()
        .map(|s| x_of(ProjectivePoint::mul_by_generator(s)))
        .collect()
}

pub(crate) struct PointTable(ProjectivePoint);

impl PointTable {
    pub(crate) fn new_vartime(_: Kernel, x: &X, _uses: usize) -> Option<Self> {
        lift(x).map(Self)
    }

    pub(crate) fn mul_vartime(&self, scalars: &[Scalar]) -> Vec<X> {
        scalars.iter().map(|s| x_of(self.0 * s)).collect()
    }
}

pub(crate) fn mul_points_vartime(_: Kernel, scalar: &Scalar, points: &[X]) -> Option<Vec<X>> {
    points
        .iter()
        .map(|x| Some(x_of(lift(x)? * scalar)))
        .collect()
}
