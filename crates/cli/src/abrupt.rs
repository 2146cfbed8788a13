//! Endings that no `Result` can carry: memory that is refused, and a mapped input that is gone.

use std::io::{self, ErrorKind};
use std::panic;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use ipdelta_host::Input;
use ipdelta_host::sys::{self, Allocator, process};

use crate::console::say;
use crate::failure::{Exit, quote};
use crate::signals;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator(out_of_memory);

/// What the messages need, made while there is still memory.
struct Command {
    name: String,
    has_max_memory: bool,
}

static COMMAND: OnceLock<Command> = OnceLock::new();

/// Has each of these endings give a message and an exit code, and leave no litter.
pub fn prepare(command: &clap::Command) {
    let has_max_memory = command.get_arguments().any(|arg| arg.get_long() == Some("max-memory"));
    COMMAND.get_or_init(|| Command { name: command.get_name().to_owned(), has_max_memory });
    process::on_lost_page(lost_page);
    if sys::is_memory_limited() || usize::BITS < 64 {
        sys::share_one_heap();
        // A thread, a mapped window or a C library that gets no memory ends in a panic.
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| match io::Error::last_os_error().kind() {
            ErrorKind::OutOfMemory | ErrorKind::WouldBlock => out_of_memory(),
            _ => usual(panic),
        }));
    }
}

/// What to do about too little memory.
pub fn memory_advice() -> &'static str {
    match (COMMAND.get().is_some_and(|command| command.has_max_memory), sys::is_memory_limited()) {
        (true, true) => "raise `ulimit -v`, or lower --max-memory",
        (true, false) => "free some, or lower --max-memory",
        (false, true) => "raise `ulimit -v`",
        (false, false) => "free some, and try again",
    }
}

fn out_of_memory() -> ! {
    end(format_args!("out of memory; {}", memory_advice()))
}

fn lost_page(address: usize) {
    if let Some(path) = Input::name_at(address) {
        end(format_args!(
            "cannot read {}: it shrank while it was read, or its disk has failed; \
             try again when nothing changes it",
            quote(&path)
        ));
    }
}

fn end(message: std::fmt::Arguments) -> ! {
    // Several threads may get here at once, and one of them speaks for all.
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, Ordering::Relaxed) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    let name = COMMAND.get().map_or("ipdelta", |command| &command.name);
    if !signals::is_stoppable() {
        say(name, message);
        process::exit(Exit::Io as u8)
    }
    let state = "a target may be half done; keep any journal, and run the same command again";
    say(name, format_args!("{message}\n{state}"));
    process::exit(Exit::Interrupted as u8)
}
