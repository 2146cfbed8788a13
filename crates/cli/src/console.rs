//! What a command says on standard error: notes, warnings and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use ipdelta::{Monitor, Progress};

/// Work that is over sooner than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(700);

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct Verbosity {
    /// Print nothing but errors
    #[arg(short, long, conflicts_with = "verbose")]
    pub quiet: bool,

    /// Print sizes and times as well
    #[arg(short, long)]
    pub verbose: bool,
}

/// Prints a line. If standard error is closed, nobody is there to be told.
pub fn say(command: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{command}: {message}");
}

/// One command's voice. Dropping it clears the progress bar.
pub struct Console {
    command: &'static str,
    verbosity: Verbosity,
    bar: ProgressBar,
}

impl Console {
    pub fn new(command: &'static str, verbosity: Verbosity) -> Self {
        let template = "{msg:10} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        Self { command, verbosity, bar: ProgressBar::hidden().with_style(style) }
    }

    /// Says something unless `-q` was given.
    pub fn note(&self, message: impl Display) {
        if !self.verbosity.quiet {
            self.bar.suspend(|| say(self.command, message));
        }
    }

    pub fn warn(&self, message: impl Display) {
        self.note(format_args!("warning: {message}"));
    }

    /// Says something if `-v` was given.
    pub fn detail(&self, message: impl Display) {
        if self.verbosity.verbose {
            self.note(message);
        }
    }

    /// Shows progress on a terminal.
    pub fn monitor(&self) -> Monitor {
        self.monitor_until(|| false)
    }

    /// Shows progress on a terminal, and cancels the work once `stop` returns true.
    pub fn monitor_until(&self, stop: impl Fn() -> bool + Send + 'static) -> Monitor {
        let shown = !self.verbosity.quiet && io::stderr().is_terminal();
        let (bar, start, mut phase) = (self.bar.clone(), Instant::now(), None);
        Monitor::new(move |progress: Progress| {
            if shown {
                if phase.replace(progress.phase) != Some(progress.phase) {
                    bar.reset();
                    bar.set_message(progress.phase.to_string());
                }
                bar.set_length(progress.total);
                bar.set_position(progress.done);
                if bar.is_hidden() && start.elapsed() > PATIENCE {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
            }
            if stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
