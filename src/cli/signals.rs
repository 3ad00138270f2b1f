//! Turns Ctrl-C and SIGTERM into a request to stop, while there is work to save.
//!
//! A shell leaves a loop on Ctrl-C only if the command dies of the signal, so that is how the
//! process ends then. A signal from another program ends it with the status 130 or 143.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use signal_hook::low_level::{emulate_default_handler, exit};

#[derive(Clone, Copy)]
pub(super) struct Interruption {
    signal: i32,
    /// It was typed, and not sent by a program.
    is_typed: bool,
}

impl Interruption {
    pub(super) fn end_process(self) -> ! {
        if self.is_typed {
            // Should this fail, the status below still tells what happened.
            let _ = emulate_default_handler(self.signal);
        }
        // As shells report a process that a signal ended.
        exit(128 + self.signal)
    }
}

#[derive(Default)]
struct SignalState {
    received: Option<Interruption>,
    released: bool,
}

/// Holds signals back until it is released or dropped. After that they end the process at once.
pub(super) struct Signals(Arc<Mutex<SignalState>>);

fn lock(state: &Mutex<SignalState>) -> MutexGuard<'_, SignalState> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Signals {
    pub(super) fn hold() -> io::Result<Self> {
        let state = Arc::new(Mutex::new(SignalState::default()));
        let (shared, arrivals) = (state.clone(), arrivals()?);
        // A thread of its own answers a second Ctrl-C even while the others wait for a disk.
        std::thread::Builder::new().spawn(move || {
            for new in arrivals {
                let mut state = lock(&shared);
                let was_typed = state.received.is_some_and(|earlier| earlier.is_typed);
                // Programs such as `timeout` send their signal twice, which must not lose work.
                if was_typed && new.is_typed || state.released && state.received.is_none() {
                    new.end_process();
                }
                state.received = state.received.filter(|_| !new.is_typed).or(Some(new));
            }
        })?;
        Ok(Self(state))
    }

    pub(super) fn is_interrupted(&self) -> bool {
        lock(&self.0).received.is_some()
    }

    /// Gives the signal that was held back, which the caller must then end the process with.
    pub(super) fn release(&self) -> Option<Interruption> {
        let mut state = lock(&self.0);
        state.released = true;
        state.received
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        self.release();
    }
}

#[cfg(unix)]
fn arrivals() -> io::Result<impl Iterator<Item = Interruption>> {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::SignalsInfo;
    use signal_hook::iterator::exfiltrator::WithRawSiginfo;

    // A limit on file size then fails the write, with a message, instead of killing us.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    let mut signals = SignalsInfo::<WithRawSiginfo>::new([SIGINT, SIGTERM])?;
    let infos = std::iter::repeat_with(move || signals.wait()).flatten();
    Ok(infos.map(|info| {
        #[cfg(target_os = "linux")]
        let from_terminal = info.si_code == libc::SI_KERNEL;
        // Other systems do not tell a terminal from a program, so having one must do.
        #[cfg(not(target_os = "linux"))]
        let from_terminal = std::fs::File::open("/dev/tty").is_ok();
        Interruption { signal: info.si_signo, is_typed: info.si_signo == SIGINT && from_terminal }
    }))
}

/// Windows has only Ctrl-C, and no way to wait for it here.
#[cfg(not(unix))]
fn arrivals() -> io::Result<impl Iterator<Item = Interruption>> {
    use std::sync::atomic::{AtomicBool, Ordering};

    use signal_hook::consts::SIGINT;

    /// Too short for a person to notice.
    const POLL_INTERVAL: std::time::Duration = std::time::Duration::from_millis(50);
    let typed = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGINT, typed.clone())?;
    Ok(std::iter::repeat_with(move || {
        while !typed.swap(false, Ordering::Relaxed) {
            std::thread::sleep(POLL_INTERVAL);
        }
        Interruption { signal: SIGINT, is_typed: false }
    }))
}
