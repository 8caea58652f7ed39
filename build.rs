//! Turns what the machine offers into `cfg` names, so that a test which needs more shows as ignored.
//! Also records where the programs of this package find a shared RocksDB.

fn main() {
    let may_mount = setting("ACE_MAY_MOUNT");
    let offers = [
        ("real_data", setting("ACE_DATA").is_some()),
        ("check_beacon", setting("ACE_CHECK_BEACON").is_some()),
        ("first_release", setting("ACE_FIRST_RELEASED").is_some()),
        ("released_command", setting("ACE_RELEASED").is_some()),
        #[cfg(target_arch = "x86_64")]
        ("has_avx2", is_x86_feature_detected!("avx2")),
        #[cfg(target_arch = "x86_64")]
        ("has_ifma", is_x86_feature_detected!("avx512ifma")),
        ("may_mount", may_mount.is_some()),
        ("may_mount_images", may_mount.is_some_and(|what| what == "images")),
    ];
    // A build for x86-64 on another processor meets these names too.
    println!("cargo::rustc-check-cfg=cfg(has_avx2, has_ifma)");
    for (name, is_offered) in offers {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if is_offered {
            println!("cargo::rustc-cfg={name}");
        }
    }
    // `scripts/with-rocksdb` sets this. Unlike RUSTFLAGS, it leaves the user's own flags in force.
    if let Some(folders) = setting("ACE_RPATH") {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folders.display());
    }
}

fn setting(variable: &str) -> Option<std::ffi::OsString> {
    println!("cargo::rerun-if-env-changed={variable}");
    std::env::var_os(variable).filter(|value| !value.is_empty())
}
