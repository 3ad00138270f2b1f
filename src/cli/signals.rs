//! Turns Ctrl-C and SIGTERM into a request to stop, while there is work to save.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// As shells report a process that a signal ended.
pub(super) fn exit_status(signal: u8) -> u8 {
    128 + signal
}

/// Holds signals back until it is dropped. After that they end the process at once.
pub(super) struct Signals {
    received: Arc<AtomicUsize>,
    released: Arc<AtomicBool>,
}

impl Signals {
    pub(super) fn hold() -> std::io::Result<Self> {
        let signals = Self { received: Arc::default(), released: Arc::default() };
        for signal in [SIGINT, SIGTERM] {
            let status = exit_status(signal as u8).into();
            flag::register_conditional_shutdown(signal, status, signals.released.clone())?;
            flag::register_usize(signal, signals.received.clone(), signal as usize)?;
        }
        // A limit on file size then fails the write, with a message, instead of killing us.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        Ok(signals)
    }

    pub(super) fn received(&self) -> Option<u8> {
        Some(self.received.load(Ordering::Relaxed) as u8).filter(|&signal| signal != 0)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.released.store(true, Ordering::Relaxed);
    }
}
