//! Each description in this folder has a file of tests, with bytes from manuals and captures.

mod benq;
mod epson;
mod sony_adcp;
