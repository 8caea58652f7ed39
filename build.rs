//! Tests on real data run if `ACE_DATA` names its folder, and else show as ignored.

fn main() {
    println!("cargo::rerun-if-env-changed=ACE_DATA");
    println!("cargo::rustc-check-cfg=cfg(real_data)");
    if std::env::var_os("ACE_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=real_data");
    }
}
