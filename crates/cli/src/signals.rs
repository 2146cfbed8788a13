//! Ctrl-C and SIGTERM, as requests to stop at a safe point.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::Exit;

const POLL: Duration = Duration::from_millis(50);

/// Tells whether a signal has asked to stop.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Catches the signals. One that comes a second or more after the first ends the process.
    pub fn on_signals() -> Self {
        let (stop, insisting) = (Self::default(), Arc::<AtomicBool>::default());
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal kills, which a journal survives too.
            let exit = Exit::Interrupted as i32;
            let _ = flag::register_conditional_shutdown(signal, exit, Arc::clone(&insisting));
            let _ = flag::register(signal, Arc::clone(&stop.0));
        }
        // `timeout` and others send their one signal twice, to the process and to its group.
        let first = stop.clone();
        let _ = thread::Builder::new().spawn(move || {
            while !first.is_requested() {
                thread::sleep(POLL);
            }
            thread::sleep(Duration::from_secs(1));
            insisting.store(true, Ordering::Relaxed);
        });
        stop
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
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
