"""Two calls to glibc's allocator. With any other C library they do nothing."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Large blocks would go back to the kernel and be zeroed again at every step, a tenth of its time."""
    if _GLIBC is not None:
        _GLIBC.mallopt(M_MMAP_THRESHOLD, 2**25)
        _GLIBC.mallopt(M_TRIM_THRESHOLD, 2**30)


def release_freed_memory() -> None:
    """Batches of ever new shapes leave holes in the heap, by which a long run would grow without end."""
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)
