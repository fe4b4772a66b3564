//! The daemon as its users meet it: the real binary, and a real broker on loopback.

#![cfg(feature = "daemon")]

mod basics;
mod blindness;
mod brokers;
mod chaos;
mod cluster;
#[path = "../common/mod.rs"]
mod common;
mod config;
mod connection;
mod devices;
mod durability;
mod large;
mod loading;
#[path = "../../benches/support/machines.rs"]
mod machines;
mod messages;
mod models;
mod outages;
mod prometheus;
mod record;
mod redelivery;
mod service;
mod shapes;
mod sparkplug;
mod status;
mod stored_queues;
mod support;
