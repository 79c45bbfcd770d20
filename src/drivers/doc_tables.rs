//! These test helpers check the generated tables on each driver's page in `docs/`.
//! `UPDATE_DOCS=1 cargo test docs` rewrites the tables.

use std::fs;
use std::sync::Mutex;

use super::{Candidate, Options, Poll, Protocol};
use crate::model::{Kind, Limits, Range};
use crate::util::text::capitalise;

/// Asserts that the driver's page has this table between `<!-- generated NAME -->` and
/// `<!-- end -->`. With `UPDATE_DOCS` set, writes the table there instead.
pub fn assert_current<const N: usize>(
    driver: &str,
    name: &str,
    headings: [&str; N],
    rows: &[[String; N]],
) {
    static PAGE_LOCK: Mutex<()> = Mutex::new(());
    let _guard = PAGE_LOCK.lock();
    let file = format!("{}/docs/{driver}.md", env!("CARGO_MANIFEST_DIR"));
    let (page, marker) =
        (fs::read_to_string(&file).unwrap(), format!("<!-- generated {name} -->\n"));
    let (before, rest) = page.split_once(&marker).unwrap();
    let after = &rest[rest.find("<!-- end -->").unwrap()..];
    let lines = [headings.join(" | "), ["---"; N].join(" | ")]
        .into_iter()
        .chain(rows.iter().map(|row| row.join(" | ")));
    let table = lines.fold(String::new(), |table, line| format!("{table}| {line} |\n"));
    let current = format!("{before}{marker}{table}{after}");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(file, current).unwrap();
    } else {
        assert!(page == current, "{file} is stale. Run: UPDATE_DOCS=1 cargo test docs");
    }
}

#[test]
fn the_inputs_and_sources_in_the_docs_are_those_of_the_descriptions() {
    for (name, description) in super::all().filter_map(|it| Some((it.name, it.description(false)?)))
    {
        let input = description.items.iter().find(|it| it.key() == "input").unwrap();
        let rows: Vec<_> = input
            .options
            .iter()
            .map(|it| [it.name.clone(), format!("`{}`", it.write[0])])
            .collect();
        assert_current(name, "inputs", ["Input", "In the protocol"], &rows);
        let row = |source: &String| {
            let (source, facts) = source.rsplit_once(": ").unwrap();
            [capitalise(facts), source.to_owned()]
        };
        let rows: Vec<_> = description.sources.iter().map(row).collect();
        assert_current(name, "sources", ["What", "Source"], &rows);
    }
}

fn property_rows(protocol: &Protocol) -> Vec<[String; 5]> {
    let driver = protocol.build(&Options::default()).unwrap();
    // The limits that change when the driver is built for one NEC model depend on the model.
    let with_model =
        protocol.build(&Options { model: Some("PA622U".to_owned()), ..Options::default() });
    let (queries, model_candidates) = (driver.queries(), with_model.unwrap().table().candidates);
    let row = |(Candidate { property, limits, .. }, for_model): (Candidate, Candidate)| {
        let values = match (&limits, property.kind) {
            _ if limits != for_model.limits => "by model".to_owned(),
            _ if property.only_steps() => "up, down".to_owned(),
            (Limits::Options(choices), _) => {
                choices.iter().map(|it| &*it.label).collect::<Vec<_>>().join(", ")
            }
            (Limits::Range(Range { min, max, step: 1 }), _) => format!("{min} to {max}"),
            (Limits::Range(Range { min, max, step }), _) => format!("{min} to {max} by {step}"),
            (Limits::Length(max_length), _) => format!("text of {max_length} characters"),
            (Limits::Open, Kind::Switch) => "ON, OFF".to_owned(),
            (Limits::Open, Kind::Button) => "PRESS".to_owned(),
            (Limits::Open, kind) => format!("{kind:?}").to_lowercase(),
        };
        let query = queries
            .iter()
            .find(|query| property.has_value() && query.provides.contains(&property.key));
        let read = query.map_or("", |query| match query.poll {
            Poll::Status => "status",
            Poll::Settings => "settings",
            Poll::Counters => "counters",
            Poll::Setup | Poll::Identity => "once",
            Poll::OnRequest => "on `get`",
        });
        let set = if property.dangerous {
            "dangerous"
        } else if property.is_writable() {
            "yes"
        } else {
            ""
        };
        let unit = property.unit.map(|unit| format!(" ({unit})")).unwrap_or_default();
        [
            format!("`{}`", property.key),
            property.name.to_owned(),
            values + &unit,
            read.to_owned(),
            set.to_owned(),
        ]
    };
    driver.table().candidates.into_iter().zip(model_candidates).map(row).collect()
}

#[test]
fn the_tables_of_properties_in_the_docs_are_current() {
    for protocol in super::all() {
        assert_current(
            protocol.name,
            "properties",
            ["Key", "Name", "Values", "Read", "Set"],
            &property_rows(protocol),
        );
    }
}
