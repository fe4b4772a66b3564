//! mosquitto on a free loopback port.

use std::fs::File;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use super::{Process, wait_for};
use crate::common::Folder;

pub struct Broker {
    pub port: u16,
    pub process: Option<Process>,
    folder: Folder,
}

impl Broker {
    pub fn start() -> Self {
        Self::with(|_| "allow_anonymous true".into())
    }

    /// `settings` gets the folder in which mosquitto runs, and gives the lines that follow its listener.
    pub fn with(settings: impl FnOnce(&Folder) -> String) -> Self {
        let folder = Folder::new();
        let settings = settings(&folder);
        let mut broker = Self { port: 0, process: None, folder };
        // Another test may take the port between our look and mosquitto's start.
        for _ in 0..10 {
            broker.port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            let config = format!("user root\nset_tcp_nodelay true\nlistener {} 127.0.0.1\n{settings}\n", broker.port);
            broker.folder.write("mosquitto.conf", config);
            if broker.launch() {
                return broker;
            }
        }
        panic!("mosquitto does not start:\n{}", broker.log());
    }

    fn launch(&mut self) -> bool {
        // Debian keeps it outside an ordinary user's PATH.
        let program = Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        let mut command = Command::new(program);
        command.args(["-c", "mosquitto.conf"]).current_dir(self.folder.path(""));
        command.stderr(File::create(self.folder.path("log")).unwrap());
        let mut process = Process(command.spawn().expect("mosquitto is installed"));
        let outcome = || if self.log().contains(" running") { Some(true) } else { process.status().map(|_| false) };
        let running = wait_for(|| format!("mosquitto:\n{}", self.log()), outcome);
        self.process = Some(process);
        running
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    /// Starts it again on the same port, with no sessions and no retained messages.
    pub fn revive(&mut self) {
        wait_for(|| "the port".into(), || self.launch().then_some(()));
    }

    pub fn log(&self) -> String {
        self.folder.read("log")
    }

    pub fn file(&self, name: &str) -> String {
        self.folder.path(name).display().to_string()
    }
}
