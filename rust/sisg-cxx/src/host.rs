//! The caller's communicator and progress function, as the core takes them.

use cxx::SharedPtr;
use sisg::{Communicator, Host, Message, Reduction};

use crate::types::ffi;

struct Callbacks(SharedPtr<ffi::Callbacks>);

// SAFETY: sisg.hpp tells callers that callbacks run on whichever one thread uses the projector.
unsafe impl Send for Callbacks {}

pub fn host(callbacks: SharedPtr<ffi::Callbacks>) -> Host {
    let mut host = Host::default();
    if callbacks.size() > 1 {
        host.communicator = Some(Box::new(Callbacks(callbacks.clone())));
    }
    let callbacks = Callbacks(callbacks);
    host.progress = Some(Box::new(move |fraction, stage| callbacks.progress(fraction, stage)));
    host
}

fn outcome(status: i32) -> Result<(), String> {
    if status == 0 { Ok(()) } else { Err(format!("the host's callback returned {status}")) }
}

impl Callbacks {
    fn progress(&self, fraction: f64, stage: &str) -> bool {
        self.0.progress(fraction, stage)
    }
}

impl Communicator for Callbacks {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn all_reduce(&self, values: &mut [f64], reduction: Reduction) -> Result<(), String> {
        outcome(self.0.all_reduce(values, reduction == Reduction::Max))
    }

    fn all_to_all(&self, values: &mut [u64]) -> Result<(), String> {
        outcome(self.0.all_to_all(values))
    }

    fn exchange(&self, messages: &mut [Message<'_>]) -> Result<(), String> {
        let mut messages: Vec<_> = (messages.iter_mut())
            .map(|message| ffi::Message { peer: message.peer, send: message.send, receive: message.receive })
            .collect();
        outcome(self.0.exchange(&mut messages))
    }
}
