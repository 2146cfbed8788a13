//! Signals, and ending at once. These belong to the whole process, so only a command calls them.
//!
//! However the process ends through this module, no [`Staged`](super::Staged) file stays.

#![allow(unsafe_code, reason = "system calls")]

use std::sync::OnceLock;

use super::staged::remove_all;

static CARRY_ON: OnceLock<fn() -> bool> = OnceLock::new();

/// Calls `carry_on` for Ctrl-C and other requests to stop. If it returns false, the request ends
/// the process as usual. It runs in a signal handler, so it must neither allocate nor lock.
///
/// A signal that the process was started to ignore stays ignored. A write past `ulimit -f` fails
/// from now on, and does not kill.
pub fn on_interrupt(carry_on: fn() -> bool) {
    CARRY_ON.get_or_init(|| carry_on);
    platform::catch_interrupts();
}

/// Has Ctrl-C and SIGTERM reach [`on_interrupt`]'s function even if they were ignored.
pub fn heed_interrupts() {
    platform::heed_interrupts();
}

/// Calls `report` with the address when a read finds a mapped page gone: its file has shrunk, or
/// its storage has failed. If that returns, the fault takes its usual course.
///
/// On Windows a mapped file cannot shrink, and `report` is never called.
pub fn on_lost_page(report: fn(usize)) {
    platform::catch_lost_pages(report);
}

/// Ends the process without running any more of its code. A signal handler may call it.
pub fn exit(code: u8) -> ! {
    remove_all();
    platform::exit(code)
}

fn carries_on() -> bool {
    let carries_on = CARRY_ON.get().is_some_and(|carry_on| carry_on());
    if !carries_on {
        remove_all();
    }
    carries_on
}

#[cfg(unix)]
mod platform {
    use std::ffi::{c_int, c_void};
    use std::sync::OnceLock;
    use std::{mem, ptr};

    use libc::{SA_RESTART, SA_SIGINFO, SIG_DFL, SIG_IGN, sigaction, sighandler_t, siginfo_t};
    use libc::{SIGBUS, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};

    type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

    static REPORT: OnceLock<fn(usize)> = OnceLock::new();

    pub fn catch_interrupts() {
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            if !is_ignored(signal) {
                catch(signal, interrupted);
            }
        }
        if !is_ignored(SIGQUIT) {
            catch(SIGQUIT, die);
        }
        set(SIGXFSZ, SIG_IGN);
    }

    pub fn heed_interrupts() {
        catch(SIGINT, interrupted);
        catch(SIGTERM, interrupted);
    }

    pub fn catch_lost_pages(report: fn(usize)) {
        REPORT.get_or_init(|| report);
        catch(SIGBUS, faulted);
    }

    pub fn exit(code: u8) -> ! {
        // SAFETY: it takes no pointer, and is safe in a signal handler.
        unsafe { libc::_exit(code.into()) }
    }

    extern "C" fn interrupted(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
        if !super::carries_on() {
            die(signal, info, context);
        }
    }

    /// The fault comes from a read of the mapping, and so never from within the allocator or a
    /// lock that `report` needs.
    extern "C" fn faulted(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
        // SAFETY: with SA_SIGINFO the kernel passes a valid structure.
        let address = unsafe { (*info).si_addr() }.addr();
        REPORT.get().inspect(|report| report(address));
        die(signal, info, context);
    }

    /// The signal is blocked while its handler runs, and kills as soon as that returns.
    extern "C" fn die(signal: c_int, _: *mut siginfo_t, _: *mut c_void) {
        super::remove_all();
        set(signal, SIG_DFL);
        // SAFETY: it takes no pointer, and is safe in a signal handler.
        unsafe { libc::raise(signal) };
    }

    fn catch(signal: c_int, handler: Handler) {
        set(signal, handler as sighandler_t);
    }

    fn set(signal: c_int, handler: sighandler_t) {
        // SAFETY: zeros are a valid action, and `handler` is a constant or has the signature that
        // SA_SIGINFO asks for.
        unsafe {
            let mut action: sigaction = mem::zeroed();
            action.sa_sigaction = handler;
            action.sa_flags = if handler > SIG_IGN { SA_SIGINFO | SA_RESTART } else { 0 };
            sigaction(signal, &action, ptr::null_mut());
        }
    }

    fn is_ignored(signal: c_int) -> bool {
        // SAFETY: zeros are a valid action, which the call only fills in.
        unsafe {
            let mut action: sigaction = mem::zeroed();
            sigaction(signal, ptr::null(), &mut action) == 0 && action.sa_sigaction == SIG_IGN
        }
    }
}

#[cfg(windows)]
mod platform {
    use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
    use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};
    use windows_sys::core::BOOL;

    pub fn catch_interrupts() {
        extern "system" fn interrupted(_event: u32) -> BOOL {
            super::carries_on().into()
        }
        // SAFETY: the handler has the signature that the call asks for.
        unsafe { SetConsoleCtrlHandler(Some(interrupted), true.into()) };
    }

    pub fn heed_interrupts() {
        // SAFETY: with no handler, the call clears the flag that ignores Ctrl-C.
        unsafe { SetConsoleCtrlHandler(None, false.into()) };
    }

    pub fn catch_lost_pages(_: fn(usize)) {}

    pub fn exit(code: u8) -> ! {
        // SAFETY: a process's handle to itself is always valid.
        unsafe { TerminateProcess(GetCurrentProcess(), code.into()) };
        std::process::exit(code.into())
    }
}
