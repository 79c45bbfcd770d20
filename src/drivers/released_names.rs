//! Checks that no property key or label of a release has been removed.

use super::{Options, find};

/// Each row has a driver, its models, a key, the key's type, whether it can be set, and its labels.
const PROPERTIES: &str = concat!(
    include_str!("../../tests/data/release-0.1/properties.tsv"),
    include_str!("../../tests/data/text-driver-properties.tsv"),
);

#[test]
fn every_released_key_keeps_its_type_and_its_labels() {
    for row in PROPERTIES.lines() {
        let fields: Vec<&str> = row.split('\t').collect();
        let [driver, models, key, kind, access, labels @ ..] = &fields[..] else { panic!("{row}") };
        for model in models.split(' ') {
            let options =
                Options { model: (model != "-").then(|| model.into()), ..Options::default() };
            let table = find(driver).unwrap().build(&options).unwrap().table();
            let found = table.candidates.iter().find(|it| it.property.key == *key).expect(row);
            let shape = format!("{:?} {:?}", found.property.kind, found.property.access);
            assert_eq!(shape, format!("{kind} {access}"), "{row}");
            let is_kept = |label: &&str| found.limits.choices().iter().any(|it| it.label == *label);
            assert!(labels.iter().all(is_kept), "{model} in {row}");
        }
    }
}
