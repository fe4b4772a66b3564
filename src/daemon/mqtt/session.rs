//! A plain, blocking client for commands that need no more than one connection.

use std::collections::VecDeque;
use std::sync::mpsc;
use std::time::Duration;

use tokio::runtime::Runtime;

use super::connection::Connection;
use super::{Client, Incoming, Message, Options};
use crate::error::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Session {
    client: Client,
    incoming: mpsc::Receiver<Result<Incoming>>,
    /// Those that came while we waited for something else.
    messages: VecDeque<Message>,
}

impl Session {
    pub fn connect(options: &Options, runtime: &Runtime) -> Result<Self> {
        let url = &options.url.0[0];
        let opened = runtime.block_on(Connection::open(options, url, usize::MAX));
        let (client, mut connection, _) =
            opened.map_err(|error| Error::input(format!("cannot connect to {url}: {}", error.one_line())))?;
        let (sender, incoming) = mpsc::channel();
        runtime.spawn(async move {
            while let Some(next) = connection.next().await.transpose() {
                let failed = next.is_err();
                if sender.send(next).is_err() || failed {
                    return;
                }
            }
        });
        Ok(Self { client, incoming, messages: VecDeque::new() })
    }

    /// Returns once the broker has taken it.
    pub fn publish(&mut self, topic: &str, payload: &str, retain: bool) -> Result<()> {
        self.client.publish(topic, payload, retain);
        match self.answer()? {
            Incoming::Confirmed { refusal: Some(why), .. } => {
                Err(Error::input(format!("the broker refused a message on `{topic}`: {why}")))
            }
            _ => Ok(()),
        }
    }

    #[cfg(feature = "demo")]
    pub fn subscribe(&mut self, filters: &[String]) -> Result<()> {
        self.client.subscribe(filters);
        filters.iter().try_for_each(|_| self.answer().map(drop))
    }

    /// The next message, unless none comes within `wait`.
    #[cfg(feature = "demo")]
    pub fn receive(&mut self, wait: Duration) -> Result<Option<Message>> {
        if self.messages.is_empty() {
            self.next(wait)?;
        }
        Ok(self.messages.pop_front())
    }

    /// Sends DISCONNECT, so that the broker sends no will.
    pub fn close(self) {
        self.client.disconnect();
        while self.incoming.recv_timeout(TIMEOUT).is_ok() {}
    }

    fn answer(&mut self) -> Result<Incoming> {
        loop {
            let known = self.messages.len();
            match self.next(TIMEOUT)? {
                Some(answer) => return Ok(answer),
                None if self.messages.len() == known => return Err(Error::input("the broker did not answer in time")),
                None => {}
            }
        }
    }

    /// What comes next, unless that is nothing or a message, which is put by.
    fn next(&mut self, wait: Duration) -> Result<Option<Incoming>> {
        match self.incoming.recv_timeout(wait) {
            Ok(Ok(Incoming::Message(message))) => {
                message.packet.into_iter().for_each(|packet| self.client.acknowledge(packet));
                self.messages.push_back(message);
                Ok(None)
            }
            Ok(other) => other.map(Some),
            Err(mpsc::RecvTimeoutError::Timeout) => Ok(None),
            Err(mpsc::RecvTimeoutError::Disconnected) => Err(Error::input("the connection to the broker has ended")),
        }
    }
}
