//! Lists every model in the manual's appendix (revision 20.0, 2020) by series, with the model code
//! that it reports in the reply to 305-1.

#![allow(clippy::wildcard_imports, reason = "the imported constants exist only for this table")]

use super::choices::*;
use super::inputs::*;
use super::unlisted_commands::*;
use super::{NO_CODE, Series, series};

#[rustfmt::skip]
pub const SERIES: &[Series] = &[
    series(INPUTS_NP4100, UNLISTED_NP4100, ECO_NP4100, &[], &[], &[
        ("NP4100", 0x0308_0010), ("NP4100W", 0x0308_0110), ("PX620X", 0x0308_0011),
        ("PX550W", 0x0308_0111),
    ]).without_freeze_status(),
    series(INPUTS_M420X, UNLISTED_M420X, ECO_M420X, &[], &[], &[
        ("M420X", 0xFF13_0A10), ("M350X", 0xFF13_0010), ("M230X", 0xFF13_0910),
        ("M300W", 0xFF13_0210), ("M260W", 0xFF13_0610), ("P420X", 0xFF13_0011),
        ("P350X", 0xFF13_0111), ("P350W", 0xFF13_0211),
    ]),
    series(INPUTS_M420X, UNLISTED_M420XV, ECO_M420X, &[], &[], &[
        ("M420XV", 0xFF13_0B10),
    ]),
    series(INPUTS_M420X, UNLISTED_M420X, ECO_M300X, &[], &[], &[
        ("M300X", 0xFF13_0110), ("M260X", 0xFF13_0510),
    ]),
    series(INPUTS_M420X, UNLISTED_M350XS, ECO_M420X, &[], &[], &[
        ("M350XS", 0xFF13_0C10), ("M300XS", 0xFF13_0310), ("M300WS", 0xFF13_0410),
        ("M260WS", 0xFF13_0810),
    ]),
    series(INPUTS_M420X, UNLISTED_M350XS, ECO_M300X, &[], &[], &[
        ("M260XS", 0xFF13_0710),
    ]),
    series(INPUTS_M403X, UNLISTED_M403X, ECO_M403X, ASPECT_M403X, &[], &[
        ("M403X", 0xFF22_0012), ("M363X", 0xFF22_0112), ("M323X", 0xFF22_0212),
        ("M283X", 0xFF22_0312), ("M403W", 0xFF22_0412), ("M363W", 0xFF22_0512),
        ("M323W", 0xFF22_0612), ("M333XS", 0xFF22_0712), ("M353WS", 0xFF22_0812),
        ("M303WS", 0xFF22_0912), ("M403H", 0xFF22_0A12), ("M323H", 0xFF22_0B12),
        ("M353HS", 0xFF22_0211), ("M323HS", 0xFF22_0311), ("M303HS", 0xFF22_0411),
        ("M402W", 0xFF22_0410), ("M362W", 0xFF22_0510), ("M402X", 0xFF22_0010),
        ("M362X", 0xFF22_0110), ("M322X", 0xFF22_0210), ("M282X", 0xFF22_0310),
        ("M322W", 0xFF22_0610), ("M352WS", 0xFF22_0810), ("M302WS", 0xFF22_0910),
        ("M332XS", 0xFF22_0710),
    ]),
    series(INPUTS_M420X, UNLISTED_M420X, ECO_M403X, &[], &[], &[
        ("M361X", 0xFF13_0013), ("M311X", 0xFF13_0313), ("M271X", 0xFF13_0213),
        ("M311W", 0xFF13_0113), ("M271W", 0xFF13_0413),
    ]),
    series(INPUTS_M403X, UNLISTED_ME401W, ECO_M403X, ASPECT_M403X, &[], &[
        ("ME401W", NO_CODE), ("ME361W", 0xFF20_0114), ("ME331W", 0xFF20_0314),
        ("ME301W", 0xFF20_0514), ("ME401X", NO_CODE), ("ME361X", 0xFF20_0014),
        ("ME331X", 0xFF20_0214), ("ME301X", 0xFF20_0414),
    ]),
    series(INPUTS_ME360X, UNLISTED_ME360X, ECO_ME360X, &[], &[], &[
        ("ME360X", 0xFF10_0013), ("ME310X", 0xFF10_0113), ("ME270X", 0xFF10_0213),
    ]),
    series(INPUTS_P603X, UNLISTED_ME401W, ECO_M403X, ASPECT_M403X, &[], &[
        ("P603X", 0xFF20_0315), ("P523X", 0xFF20_0415), ("PE523X", 0xFF20_0515),
    ]),
    series(INPUTS_P554U, UNLISTED_ME401W, ECO_M403X, ASPECT_M403X, &[], &[
        ("P554U", 0xFF20_0915), ("P474U", 0xFF20_0A15), ("P554W", 0xFF20_0015),
        ("P474W", 0xFF20_0115), ("P604X", 0xFF20_0215),
    ]),
    series(INPUTS_P605UL, UNLISTED_P605UL, ECO_P605UL, ASPECT_P605UL, PIP_P605UL, &[
        ("P605UL", 0xFF32_0210), ("P525UL", 0xFF32_0010), ("P525WL", 0xFF32_0110),
    ]),
    series(INPUTS_P502HL, UNLISTED_P502HL, ECO_P502HL, ASPECT_P605UL, &[], &[
        ("P502HL", 0xFF22_0013), ("P502WL", 0xFF22_0113),
    ]),
    series(INPUTS_P502HL, UNLISTED_P502HL, ECO_M403X, ASPECT_P605UL, &[], &[
        ("P502H", 0xFF22_0014), ("P502W", 0xFF22_0114), ("P452H", 0xFF22_0214),
        ("P452W", 0xFF22_0314),
    ]),
    series(INPUTS_P501X, UNLISTED_M420X, ECO_M403X, &[], &[], &[
        ("P501X", 0xFF20_0010), ("P451X", 0xFF20_0110), ("P451W", 0xFF20_0210),
        ("P401W", 0xFF20_0310),
    ]),
    series(INPUTS_PE501X, UNLISTED_M420X, ECO_M403X, &[], &[], &[
        ("PE501X", 0xFF20_0410),
    ]),
    series(INPUTS_PE401H, UNLISTED_PE401H, ECO_PE401H, &[], &[], &[
        ("PE401H", 0xFF14_0011),
    ]),
    series(INPUTS_PA1004UL, UNLISTED_PA1004UL, ECO_PA1004UL, ASPECT_PA1004UL, PIP_PA1004UL, &[
        ("PA1004UL", 0xFF34_0010), ("PA804UL", 0xFF34_0110),
    ]).with_hdbaset_audio_on_03(),
    series(INPUTS_PA1004UL, UNLISTED_PA803UL, ECO_PA803UL, ASPECT_PA1004UL, PIP_PA1004UL, &[
        ("PA803UL", 0xFF2E_0111), ("PA653UL", 0xFF2E_0011),
    ]),
    series(INPUTS_PA1004UL, UNLISTED_PA803U, ECO_ME360X, ASPECT_PA1004UL, PIP_PA1004UL, &[
        ("PA803U", 0xFF2E_0010), ("PA723U", 0xFF2E_0110), ("PA653U", 0xFF2E_0210),
        ("PA853W", 0xFF2E_0310), ("PA703W", 0xFF2E_0510), ("PA903X", 0xFF2E_0610),
    ]),
    series(INPUTS_PA622U, UNLISTED_PA622U, ECO_ME360X, ASPECT_PA622U, PIP_PA622U, &[
        ("PA622U", 0xFF21_0011), ("PA522U", 0xFF21_0111), ("PA672W", 0xFF21_0211),
        ("PA572W", 0xFF21_0311), ("PA722X", 0xFF21_0411), ("PA622X", 0xFF21_0511),
    ]).with_hdbaset_audio_on_03(),
    series(INPUTS_PA621U, UNLISTED_PA622U, ECO_ME360X, ASPECT_PA622U, PIP_PA621U, &[
        ("PA621U", 0xFF21_0010), ("PA521U", 0xFF21_0110), ("PA671W", 0xFF21_0210),
        ("PA571W", 0xFF21_0310), ("PA721X", 0xFF21_0410), ("PA621X", 0xFF21_0510),
    ]),
    series(INPUTS_PA600X, UNLISTED_PA600X, ECO_ME360X, &[], &[], &[
        ("PA600X", 0xFF15_0010), ("PA500X", 0xFF15_0110), ("PA550W", 0xFF15_0210),
        ("PA500U", 0xFF15_0310),
    ]),
    series(INPUTS_PH3501QL, UNLISTED_PH3501QL, &[], ASPECT_PA1004UL, PIP_PH3501QL, &[
        ("PH3501QL", 0xFF30_0010), ("PH2601QL", 0xFF30_0110),
    ]),
    series(INPUTS_PH1400U, UNLISTED_PH1400U, ECO_ME360X, &[], &[], &[
        ("PH1400U", 0xFF19_0011),
    ]),
    series(INPUTS_PH1202HL, UNLISTED_PH1202HL, ECO_PA803UL, ASPECT_PA622U, PIP_PH1202HL, &[
        ("PH1202HL", 0xFF26_0010), ("PH1002HL", 0xFF26_0110),
    ]),
    series(INPUTS_PH1000U, UNLISTED_PH1400U, ECO_ME360X, &[], &[], &[
        ("PH1000U", 0xFF19_0010), ("PX750U", 0xFF17_0010), ("PX700W", 0xFF17_0110),
        ("PX800X", 0xFF17_0210),
    ]),
    series(INPUTS_PX2000UL, UNLISTED_PX2000UL, ECO_PX2000UL, ASPECT_PX2000UL, &[], &[
        ("PX2000UL", 0xFF35_0010),
    ]),
    series(INPUTS_PH3501QL, UNLISTED_PX1005QL, ECO_PX1005QL, ASPECT_PX1005QL, PIP_PH3501QL, &[
        ("PX1005QL", 0xFF31_0010),
    ]),
    series(INPUTS_PX1004UL, UNLISTED_PX1004UL, ECO_PX1005QL, ASPECT_PA622U, PIP_PH1202HL, &[
        ("PX1004UL", 0xFF2F_0010), ("PX803UL", 0xFF2C_0010),
    ]),
    series(INPUTS_PX651X, UNLISTED_PX651X, ECO_NP4100, ASPECT_PX651X, &[], &[
        ("PX651X", 0xFF27_0010), ("PX581W", 0xFF27_0110),
    ]),
    series(INPUTS_PH1202HL, UNLISTED_PX602UL, ECO_PX1005QL, ASPECT_PA622U, PIP_PH1202HL, &[
        ("PX602UL", 0xFF25_0010), ("PX602WL", 0xFF25_0110),
    ]),
    series(INPUTS_U321H, UNLISTED_U321H, ECO_PE401H, ASPECT_U321H, &[], &[
        ("U321H", 0xFF28_0010),
    ]),
    series(INPUTS_U300X, UNLISTED_PE401H, ECO_ME360X, &[], &[], &[
        ("U300X", 0xFF14_0210), ("U250X", 0xFF14_0110), ("U310W", 0xFF14_0410),
        ("U260W", 0xFF14_0310),
    ]),
    series(INPUTS_UM352W, UNLISTED_UM352W, ECO_M403X, ASPECT_M403X, &[], &[
        ("UM352W", 0xFF20_0411),
    ]),
    series(INPUTS_M403X, UNLISTED_UM352W, ECO_M403X, ASPECT_M403X, &[], &[
        ("UM351W", 0xFF20_0311), ("UM301W", 0xFF20_0211), ("UM361X", 0xFF20_0111),
        ("UM301X", 0xFF20_0011),
    ]),
    series(INPUTS_P501X, UNLISTED_M350XS, ECO_M403X, &[], &[], &[
        ("UM330X", 0xFF13_0012), ("UM280X", 0xFF13_0112), ("UM330W", 0xFF13_0312),
        ("UM280W", 0xFF13_0212),
    ]),
    series(INPUTS_U321H, UNLISTED_V332X, ECO_PE401H, ASPECT_U321H, &[], &[
        ("V332X", 0xFF2A_0010), ("V332W", 0xFF2A_0110), ("V302X", 0xFF2A_0210),
        ("V302W", 0xFF2A_0310), ("V302H", 0xFF2A_0410),
    ]),
    series(INPUTS_U300X, UNLISTED_V311W, ECO_ME360X, &[], &[], &[
        ("V311W", 0xFF16_0810), ("V281W", 0xFF16_0910), ("V311X", 0xFF16_0A10),
        ("V300X", 0xFF16_0010), ("V260X", 0xFF16_0110), ("V300W", 0xFF16_0510),
        ("V260W", 0xFF16_0610),
    ]),
    series(INPUTS_V230X, UNLISTED_V230X, ECO_ME360X, &[], &[], &[
        ("V230X", 0xFF16_0210), ("V260", 0xFF16_0310), ("V230", 0xFF16_0410),
    ]),
    series(INPUTS_V260R, UNLISTED_V230X, ECO_ME360X, &[], &[], &[
        ("V260R", 0xFF16_0710),
    ]),
    series(INPUTS_VE303X, UNLISTED_VE303X, ECO_PE401H, ASPECT_U321H, &[], &[
        ("VE303X", 0xFF2B_0010), ("VE303", 0xFF2B_0110),
    ]),
    series(INPUTS_VE281X, UNLISTED_VE281X, ECO_ME360X, &[], &[], &[
        ("VE281X", 0xFF16_0111), ("VE281", 0xFF16_0411),
    ]),
    series(INPUTS_VE280X, UNLISTED_VE281X, ECO_ME360X, &[], &[], &[
        ("VE280X", 0xFF16_0211), ("VE280", 0xFF16_0511),
    ]),
];
