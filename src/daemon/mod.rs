//! MQTT, storage, HTTP, metrics and signals. The only async code.
