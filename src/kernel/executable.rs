//! Memory that holds generated code. No thread can ever both write it and run it.
#![cfg_attr(target_arch = "aarch64", expect(unsafe_code, reason = "system calls"))]

#[cfg(not(all(target_os = "macos", target_arch = "aarch64")))]
pub(super) use protected::Executable;

#[cfg(all(target_os = "macos", target_arch = "aarch64"))]
pub(super) use jit::Executable;

/// An ARM processor could otherwise run what its instruction cache held before.
#[cfg(target_arch = "aarch64")]
fn flush_instruction_cache(code: &[u8]) -> bool {
    let range = code.as_ptr_range();
    // SAFETY: the range is mapped and readable, and flushing changes none of its contents.
    unsafe { clear_cache::clear_cache(range.start, range.end) }
}

/// The pages are written first, and then made executable in place of writable.
#[cfg(not(all(target_os = "macos", target_arch = "aarch64")))]
mod protected {
    use memmap2::{Mmap, MmapMut};

    pub(in crate::kernel) struct Executable(Mmap);

    impl Executable {
        /// Nothing if the system forbids it, as SELinux and systemd can.
        pub(in crate::kernel) fn new(code: &[u8]) -> Option<Self> {
            let mut memory = MmapMut::map_anon(code.len()).ok()?;
            memory.copy_from_slice(code);
            let memory = memory.make_exec().ok()?;
            #[cfg(target_arch = "aarch64")]
            super::flush_instruction_cache(&memory).then_some(())?;
            Some(Self(memory))
        }

        pub(in crate::kernel) fn start(&self) -> *const u8 {
            self.0.as_ptr()
        }
    }
}

/// On Apple silicon the pages are mapped with `MAP_JIT`, and each thread switches its own view of
/// all such pages between writable and executable. A thread starts with the executable one.
#[cfg(all(target_os = "macos", target_arch = "aarch64"))]
mod jit {
    use std::ptr;

    pub(in crate::kernel) struct Executable {
        start: *mut libc::c_void,
        len: usize,
    }

    // SAFETY: the mapping belongs to this value alone, and nothing writes it after `new`.
    unsafe impl Send for Executable {}
    // SAFETY: as for `Send`.
    unsafe impl Sync for Executable {}

    impl Executable {
        /// Nothing if the system forbids it, as it does for a hardened program without the
        /// entitlement `com.apple.security.cs.allow-jit`.
        pub(in crate::kernel) fn new(code: &[u8]) -> Option<Self> {
            let access = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_JIT;
            // SAFETY: a new anonymous mapping, at a place that the system picks, replaces nothing.
            let start = unsafe { libc::mmap(ptr::null_mut(), code.len(), access, flags, -1, 0) };
            if start == libc::MAP_FAILED {
                return None;
            }
            let this = Self { start, len: code.len() };
            // SAFETY: the mapping has `code.len()` bytes, which nothing else refers to. This thread
            // runs no generated code while its view is writable.
            let written = unsafe {
                libc::pthread_jit_write_protect_np(0);
                ptr::copy_nonoverlapping(code.as_ptr(), start.cast(), code.len());
                libc::pthread_jit_write_protect_np(1);
                std::slice::from_raw_parts(this.start(), this.len)
            };
            super::flush_instruction_cache(written).then_some(this)
        }

        pub(in crate::kernel) fn start(&self) -> *const u8 {
            self.start.cast()
        }
    }

    impl Drop for Executable {
        fn drop(&mut self) {
            // SAFETY: `new` made this mapping, and whoever runs its code borrows `self`.
            unsafe { libc::munmap(self.start, self.len) };
        }
    }
}
