//! Holds the imports under `src/` to the table of modules in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The table's rows in order: each module, and the modules that it uses.
fn documented_imports() -> Vec<(String, BTreeSet<String>)> {
    let page = fs::read_to_string(format!("{ROOT}/docs/architecture.md")).unwrap();
    let names = |cell: &str| cell.split('`').skip(1).step_by(2).map(str::to_owned).collect();
    let table = page.lines().skip_while(|line| !line.starts_with("| Module |")).skip(2);
    let row = |line: &str| {
        let cells: Vec<&str> = line.split('|').collect();
        (cells[1].trim_matches([' ', '`', '/']).to_owned(), names(cells[3]))
    };
    table.take_while(|line| line.starts_with('|')).map(row).collect()
}

/// Tests may use any module, so their files are left out.
fn source_files(path: PathBuf) -> Vec<PathBuf> {
    if path.file_stem().is_some_and(|name| name == "tests" || name == "harness") {
        return Vec::new();
    }
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| source_files(entry.unwrap().path())).collect(),
        Err(_) => {
            path.extension().is_some_and(|it| it == "rs").then_some(path).into_iter().collect()
        }
    }
}

/// The top-level modules that the files of `folder` name, outside their inline tests.
fn imports_of(folder: &Path) -> BTreeSet<String> {
    let mut imports = BTreeSet::new();
    for file in source_files(folder.to_owned()) {
        let text = fs::read_to_string(&file).unwrap();
        let code = text.split("\nmod tests {").next().unwrap();
        // This many `super::` lead to the crate's root, as `crate::` does.
        let depth = file.strip_prefix(folder).unwrap().iter().count();
        let root = "super::".repeat(depth + usize::from(!file.ends_with("mod.rs")));
        let code = code.replace(&format!("\nuse {root}"), "\nuse crate::");
        let name =
            |path: &str| path.chars().take_while(|c| c.is_alphabetic() || *c == '_').collect();
        imports.extend(code.split("crate::").skip(1).map(name));
    }
    imports.remove(folder.file_name().unwrap().to_str().unwrap());
    imports
}

#[test]
fn each_module_uses_exactly_the_modules_that_the_table_names() {
    let entries = fs::read_dir(format!("{ROOT}/src")).unwrap().map(|entry| entry.unwrap().path());
    let actual = entries.filter(|path| !path.ends_with("main.rs")).map(|path| {
        let module = path.file_name().unwrap().to_str().unwrap().to_owned();
        let mut imports = imports_of(&path);
        // The table leaves out these two for the modules above them, since nearly all use them.
        if module != "model" && module != "util" {
            imports.retain(|import| import != "model" && import != "util");
        }
        (module, imports)
    });
    assert_eq!(actual.collect::<BTreeMap<_, _>>(), documented_imports().into_iter().collect());
}

#[test]
fn a_module_uses_only_modules_below_it_in_the_table() {
    let rows = documented_imports();
    assert!(!rows.is_empty());
    for (index, (module, imports)) in rows.iter().enumerate() {
        let below: BTreeSet<String> = rows[index + 1..].iter().map(|(it, _)| it.clone()).collect();
        assert!(imports.is_subset(&below), "{module} uses {imports:?}");
    }
}
