//! Chooses the arithmetic kernels at run time.

use std::sync::OnceLock;

/// A set of kernels that this processor can run. All sets make identical bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kernel {
    /// Safe Rust on 64-bit words.
    Portable,
    /// AVX-512 with 52-bit multiply-add.
    #[cfg(target_arch = "x86_64")]
    Ifma(Ifma),
}

impl Kernel {
    /// The fastest kernel, or the portable one if `ACE_KERNEL=portable` is set.
    pub(crate) fn detect() -> Kernel {
        static CHOICE: OnceLock<Kernel> = OnceLock::new();
        *CHOICE.get_or_init(|| match std::env::var_os("ACE_KERNEL") {
            Some(name) if name == "portable" => Kernel::Portable,
            _ => Kernel::fastest(),
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Kernel::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(_) => "ifma",
        }
    }

    /// Every kernel that this processor can run.
    #[cfg(test)]
    pub(crate) fn available() -> Vec<Kernel> {
        use std::io::Write;

        let mut kernels = vec![Kernel::Portable, Kernel::fastest()];
        kernels.dedup();
        if kernels.len() == 1 {
            static NOTICE: std::sync::Once = std::sync::Once::new();
            // The test harness would hide `eprintln!`.
            NOTICE.call_once(|| {
                let notice =
                    b"note: no AVX-512 IFMA here, so only the portable kernels are tested\n";
                let _ = std::io::stderr().write_all(notice);
            });
        }
        kernels
    }

    fn fastest() -> Kernel {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma") {
            return Kernel::Ifma(Ifma(()));
        }
        Kernel::Portable
    }
}

/// Proof that the processor has AVX-512F and AVX-512 IFMA. Only detection makes one.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ifma(());
