//! These tests hold each description to its maker's manuals and to captures.

mod acer;
mod benq;
mod epson;
mod helpers;
mod jvc;
mod optoma;
mod panasonic;
mod sony_adcp;
mod sony_sdcp;
mod viewsonic;
