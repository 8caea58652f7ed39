//! Chooses the arithmetic kernels at run time.

use std::sync::OnceLock;

/// A set of kernels that this processor can run. All sets make identical bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kernel {
    /// Safe Rust on 64-bit words.
    Portable,
    /// 256-bit vectors with 32-bit multiplication.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// AVX-512 with 52-bit multiply-add.
    #[cfg(target_arch = "x86_64")]
    Ifma(Ifma),
}

impl Kernel {
    /// The kernel that `ACE_KERNEL` names, if this processor can run it, and else the fastest.
    pub(crate) fn detect() -> Kernel {
        static CHOICE: OnceLock<Kernel> = OnceLock::new();
        *CHOICE.get_or_init(|| {
            let available = Kernel::available();
            let named = available.iter().find(|kernel| kernel.name() == wanted_name());
            named.or(available.last()).copied().unwrap_or(Kernel::Portable)
        })
    }

    /// What to tell someone whose `ACE_KERNEL` is not obeyed.
    pub(crate) fn warning() -> Option<String> {
        let wanted = wanted_name();
        let used = Kernel::detect().name();
        (!wanted.is_empty() && wanted != used).then(|| {
            let names: Vec<_> = Kernel::available().into_iter().map(Kernel::name).collect();
            format!(
                "ACE_KERNEL names none of this processor's kernels ({}), so {used} is used",
                names.join(", ")
            )
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Kernel::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(_) => "ifma",
        }
    }

    /// Every kernel that this processor can run, slowest first.
    pub(crate) fn available() -> Vec<Kernel> {
        let kernels = [
            Some(Kernel::Portable),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Kernel::Avx2),
            #[cfg(target_arch = "x86_64")]
            Ifma::detect().map(Kernel::Ifma),
        ];
        kernels.into_iter().flatten().collect()
    }
}

fn wanted_name() -> String {
    std::env::var_os("ACE_KERNEL").unwrap_or_default().to_string_lossy().trim().to_lowercase()
}

/// Proof that the processor has AVX2. Only detection makes one.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }
}

/// Proof that the processor has AVX-512F and AVX-512 IFMA. Only detection makes one.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ifma(());

#[cfg(target_arch = "x86_64")]
impl Ifma {
    pub(super) fn detect() -> Option<Self> {
        let has_all = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
        has_all.then_some(Self(()))
    }
}
