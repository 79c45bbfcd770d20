//! Links a release for Linux with `packaging/layout.ld`, which says why.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs\ncargo::rerun-if-changed=packaging/layout.ld");
    let setting = |name| var(name).unwrap_or_default();
    // Only GNU ld and LLD, the default linkers, are sure to understand the script.
    let has_own_linker = setting("CARGO_ENCODED_RUSTFLAGS").contains("-fuse-ld");
    if setting("PROFILE") == "release"
        && setting("CARGO_CFG_TARGET_OS") == "linux"
        && !has_own_linker
    {
        let folder = setting("CARGO_MANIFEST_DIR");
        println!("cargo::rustc-link-arg-bins=-T{folder}/packaging/layout.ld");
    }
}
