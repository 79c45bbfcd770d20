//! Each description has a file of tests here, with bytes from manuals and captures.

mod benq;
mod epson;
mod sony_adcp;
