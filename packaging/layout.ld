/*
 * Gathers the code of the optional parts in one place. Linux maps a program's pages in large
 * pieces, so code that never runs still counts as resident if it lies between code that does.
 * A pattern matches mangled names. One that is out of date costs only memory.
 */
SECTIONS {
  .text.optional : {
    /* The built-in broker */
    *(.text.*rmqtt* .text.*8embedded* .text._ZN6config* .text.*multi_thread*)
    /* TLS */
    *(.text.*rustls* .text.*webpki* .text._ZN4ring* .text.*ring_core*)
    /* The status page and metrics */
    *(.text.*axum* .text.*hyper* .text.*http* .text.*tungstenite* .text.*tower* .text.*prometheus*
      .text.*mqtt3web* .text.*mqtt..web*)
    /* Simulators, searches, completions and backtraces */
    *(.text.*mqtt3sim* .text.*mqtt..sim* .text.*mqtt4scan* .text.*mqtt..scan* .text.*clap_complete*
      .text.*gimli* .text.*addr2line*)
  }
} INSERT AFTER .text;
