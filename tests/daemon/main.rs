//! The daemon as its users meet it: the real binary, and a real broker on loopback.

#![cfg(feature = "daemon")]

mod basics;
#[path = "../common/mod.rs"]
mod common;
mod support;
