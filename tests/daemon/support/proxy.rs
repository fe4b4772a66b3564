//! A cable to the broker that a test can cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

pub struct Proxy {
    pub port: u16,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    streams: Mutex<Vec<TcpStream>>,
    /// For each way: to the broker, and from it.
    silent: [AtomicBool; 2],
    ended: AtomicBool,
}

impl Proxy {
    pub fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), shared: Arc::default() };
        let shared = proxy.shared.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().map_while(Result::ok).take_while(|_| !shared.ended.load(SeqCst)) {
                let Ok(far) = TcpStream::connect(("127.0.0.1", port)) else { continue };
                for (way, (from, to)) in [(&near, &far), (&far, &near)].into_iter().enumerate() {
                    let [from, to, kept] = [from, to, from].map(|stream| stream.try_clone().unwrap());
                    shared.streams.lock().unwrap().push(kept);
                    let shared = shared.clone();
                    std::thread::spawn(move || shared.carry(way, from, to));
                }
            }
        });
        proxy
    }

    /// From now until the next cut, bytes vanish, and neither end is told.
    pub fn go_silent(&self) {
        self.shared.silent.iter().for_each(|way| way.store(true, SeqCst));
    }

    /// As [`Self::go_silent`], but only on the way to the broker.
    pub fn lose_replies(&self) {
        self.shared.silent[0].store(true, SeqCst);
    }

    /// Closes the present connections. New ones work.
    pub fn cut(&self) {
        self.shared.streams.lock().unwrap().drain(..).for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
        self.shared.silent.iter().for_each(|way| way.store(false, SeqCst));
    }
}

impl Shared {
    fn carry(&self, way: usize, mut from: TcpStream, mut to: TcpStream) {
        let mut buffer = [0; 1 << 14];
        let _ = to.set_nodelay(true);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if !self.silent[way].load(SeqCst) && to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.ended.store(true, SeqCst);
        self.cut();
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}
