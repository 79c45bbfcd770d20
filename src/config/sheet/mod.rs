//! Reads and writes a list of devices as CSV, in the forms that spreadsheets save and open.
//!
//! This only turns rows into entries. `devices_file::import` validates them.

mod cells;
mod columns;
#[cfg(test)]
mod tests;

use csv::{ReaderBuilder, StringRecord, Terminator, WriterBuilder};

use self::columns::Columns;
use super::DeviceEntry;
use crate::util::text::decode;

pub const MAX_BYTES: usize = 4 << 20;
pub const TOO_LARGE: &str = "The file is larger than 4 MiB. Split it into several.";
const MAX_ROWS: usize = 10_000;
/// How many rows may stand above the headings, as a title does.
const MAX_TITLE_ROWS: usize = 30;
/// A last line that is added to the text. A quote that is never closed swallows it.
const END_MARK: &str = "\0end";

pub struct Sheet {
    pub rows: Vec<Row>,
    /// The headings of the columns that were not read.
    pub ignored: Vec<String>,
}

pub struct Row {
    pub line: usize,
    /// The keys of the cells that are filled in, or why the row cannot be read.
    pub entry: Result<DeviceEntry, String>,
}

/// A record, with the line on which it begins.
type Line = (usize, StringRecord);

impl Sheet {
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        if bytes.len() > MAX_BYTES {
            return Err(TOO_LARGE.to_owned());
        }
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            return Err("The file is a workbook. Save it as CSV first.".to_owned());
        }
        let text = format!("{}\n{END_MARK}", decode(bytes));
        let (delimiter, header_index) = find_header(&text).ok_or(
            "The file has no row of headings. Begin it with one, such as: Name, Area, IP address, Brand.",
        )?;
        let mut lines: Vec<Line> =
            records(&text, delimiter).skip(header_index).take(MAX_ROWS + 3).collect();
        if lines.len() > MAX_ROWS + 2 {
            return Err(format!("The file has more than {MAX_ROWS} rows. Split it into several."));
        }
        if let Some((line, _)) = lines.pop().filter(|(_, last)| last.as_slice() != END_MARK) {
            return Err(format!("Line {line} has a quote that is never closed. Close it."));
        }
        let Some(((_, header), body)) = lines.split_first().filter(|(_, body)| !body.is_empty())
        else {
            return Err("The file has headings, but no rows under them.".to_owned());
        };
        // A sheet that is made for printing repeats its headings.
        let body: Vec<&Line> = body.iter().filter(|(_, record)| record != header).collect();
        let columns = Columns::read(header, &body)?;
        let rows =
            body.iter().map(|(line, record)| Row { line: *line, entry: columns.entry(record) });
        Ok(Self { rows: rows.collect(), ignored: columns.ignored(header) })
    }
}

/// The delimiter and the index of the record that give the most known headings.
fn find_header(text: &str) -> Option<(u8, usize)> {
    let candidates = b",;\t|".iter().flat_map(|&delimiter| {
        let first = records(text, delimiter).take(MAX_TITLE_ROWS + 1).enumerate();
        first.map(move |(index, (_, record))| (columns::score(&record), delimiter, index))
    });
    let (_, delimiter, index) =
        candidates.filter(|(score, ..)| *score > 1).min_by_key(|(score, ..)| usize::MAX - score)?;
    Some((delimiter, index))
}

/// The records that are not blank.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Line> {
    let mut builder = ReaderBuilder::new();
    let reader = builder.delimiter(delimiter).has_headers(false).flexible(true);
    // Reading cannot fail: the text is valid UTF-8 in memory, and records may have any length.
    let records = reader.from_reader(text.as_bytes()).into_records().flatten();
    records.filter(|record| !record.as_slice().trim().is_empty()).filter_map(|record| {
        let position = record.position()?;
        // The reader's position is from before the empty lines that it skipped.
        let rest = text.get(usize::try_from(position.byte()).ok()?..)?;
        let skipped = rest.bytes().take_while(|byte| *byte == b'\n').count();
        Some((usize::try_from(position.line()).ok()? + skipped, record))
    })
}

/// Writes rows for a spreadsheet to open. Excel needs the byte-order mark to read them as UTF-8.
pub fn write<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> csv::Result<Vec<u8>> {
    let mut bytes = Vec::from("\u{FEFF}");
    let mut writer = WriterBuilder::new().terminator(Terminator::CRLF).from_writer(&mut bytes);
    for row in rows {
        writer.write_record(row.map(|cell| cells::escape(&cell)))?;
    }
    writer.flush()?;
    drop(writer);
    Ok(bytes)
}
