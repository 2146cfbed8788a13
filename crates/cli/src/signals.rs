//! Ctrl-C and SIGTERM, as requests to stop at a safe point.

use std::io::{self, Cursor, Read};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use ipdelta_host::sys::process;

use crate::failure::Exit;

const POLL: Duration = Duration::from_millis(50);

/// `timeout` and others send their one signal twice, to the process and to its group. Only one
/// that comes this many milliseconds after the first is another request.
const ECHO: u32 = 1000;

/// When the command began to look out for a request to stop.
static STOPPABLE_SINCE: OnceLock<Instant> = OnceLock::new();

/// The milliseconds from then to the first request, or 0 before it.
static REQUESTED_AT: AtomicU32 = AtomicU32::new(0);

/// Has a signal end the process as usual, but leave no unfinished output, until there is a [`Stop`].
pub(crate) fn catch() {
    process::on_interrupt(|| {
        let Some(since) = STOPPABLE_SINCE.get() else { return false };
        let now = (since.elapsed().as_millis() as u32).max(1);
        match REQUESTED_AT.compare_exchange(0, now, Relaxed, Relaxed) {
            // To the journal this is a kill, which it survives.
            Err(first) if now.saturating_sub(first) >= ECHO => {
                process::exit(Exit::Interrupted as u8)
            }
            _ => true,
        }
    });
}

/// Whether the command has come to work that stops only at safe points.
pub(crate) fn is_stoppable() -> bool {
    STOPPABLE_SINCE.get().is_some()
}

/// Tells whether a signal has asked to stop.
#[derive(Clone, Debug)]
pub struct Stop(());

impl Stop {
    /// Makes requests of the signals. One that comes a second or more after the first ends the
    /// process.
    pub fn on_signals() -> Self {
        STOPPABLE_SINCE.get_or_init(Instant::now);
        process::heed_interrupts();
        Self(())
    }

    pub fn is_requested(&self) -> bool {
        REQUESTED_AT.load(Relaxed) != 0
    }

    /// Wraps a stream so that a read fails once a stop is requested, even if the stream stalls.
    pub fn guard(&self, mut stream: Box<dyn Read + Send>) -> io::Result<impl Read + use<>> {
        let (sender, pieces) = mpsc::sync_channel(4);
        thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; 64 << 10];
            loop {
                let piece = stream.read(&mut buffer).map(|count| buffer[..count].to_vec());
                if piece.as_ref().is_ok_and(Vec::is_empty) || sender.send(piece).is_err() {
                    return;
                }
            }
        })?;
        Ok(Guarded { stop: self.clone(), pieces, piece: Cursor::default() })
    }
}

struct Guarded {
    stop: Stop,
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
}

impl Read for Guarded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            match self.pieces.recv_timeout(POLL) {
                _ if self.stop.is_requested() => {
                    return Err(io::Error::other("stopped on request"));
                }
                Ok(piece) => self.piece = Cursor::new(piece?),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        self.piece.read(buffer)
    }
}
