"""Refuse a problem that cannot fit in memory, before anything is allocated."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import MemoryLimit

_VECTORS = 8  # multipliers, their extrapolation, residuals and row norms: float64 arrays of `rows`
_ADDRESS_SPACE = "its address-space limit, ulimit -v"
_ALWAYS_FITS = 2**26  # bytes; less than importing NumPy, SciPy and Numba takes, so not worth a system call


def require_memory(order: int, rows: int = 0, *, matrices: float = 24, what: str = "this problem") -> None:
    """Raise MemoryLimit unless `matrices` dense arrays of this order and a few vectors of `rows` fit.

    The default number of matrices is that of a lean solve. `what` is the subject of the message.
    """
    order, rows = int(order), int(rows)  # NumPy integers would overflow
    needed = int(8 * matrices) * order * order + 8 * _VECTORS * rows
    if needed > _ALWAYS_FITS:
        sizes = f"order {order:,}" + (f", {rows:,} rows" if rows else "")
        require_bytes(needed, f"{what} ({sizes})")


def require_bytes(needed: int, what: str) -> None:
    """Raise MemoryLimit if this process may not use `needed` bytes."""
    if needed <= _ALWAYS_FITS:
        return
    limit, source = memory_limit()
    if needed > limit:
        raise _refusal(needed, what, f"this process may use {in_units(limit)} ({source})")


def require_free(needed: int, what: str) -> None:
    """Raise MemoryLimit if `needed` bytes do not fit beside what this process holds already."""
    if needed <= _ALWAYS_FITS // 4:  # a reader asks for several such amounts in turn
        return
    require_bytes(needed, what)
    mapped, resident = _in_use()
    limit, source = memory_limit()
    rooms = [(size - mapped, _ADDRESS_SPACE) for size in _address_space_limit()]
    room, source = min([(limit - resident, source), *rooms])
    if needed > room:
        raise _refusal(needed, what, f"this process has {in_units(max(room, 0))} left ({source})")


def _refusal(needed: int, what: str, available: str) -> MemoryLimit:
    return MemoryLimit(f"{what} needs about {in_units(needed)} of memory, but {available}")


def _in_use() -> tuple[int, int]:
    """The bytes that this process has mapped, and those that are resident; 0 where that is unknown."""
    try:
        mapped, resident = Path("/proc/self/statm").read_text().split()[:2]
    except OSError:
        return 0, 0
    page = os.sysconf("SC_PAGE_SIZE")
    return int(mapped) * page, int(resident) * page


def memory_limit() -> tuple[int, str]:
    """The bytes that this process may use, and what sets that limit."""
    limits = [(sys.maxsize, "the size of the address space")]
    limits += [(size, "physical memory") for size in _physical_memory()]
    limits += [(size, "the limit of its control group") for size in _cgroup_limits()]
    limits += [(size, _ADDRESS_SPACE) for size in _address_space_limit()]
    return min(limit for limit in limits if limit[0] > 0)


def _physical_memory() -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            yield 1024 * kilobytes.value
    else:
        with suppress(ValueError, OSError):
            yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _address_space_limit() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        soft, _ = resource.getrlimit(resource.RLIMIT_AS)
        if soft != resource.RLIM_INFINITY:
            yield soft


def _cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The limits of this process's control group and of each group above it, in version 1 or 2."""
    try:
        lines = membership.read_text().splitlines()
    except (OSError, ValueError):
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            mount, name = root, "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((mount / folder / name).read_text())


def in_units(count: int) -> str:
    if count >= 10**21:
        return f"10^{int(count.bit_length() * 0.30103)} bytes"  # may be beyond the range of a float
    units = [(10**18, "EB"), (10**15, "PB"), (10**12, "TB"), (10**9, "GB")]
    scale, unit = next((pair for pair in units if count >= pair[0]), (10**6, "MB"))
    return f"{count / scale:.1f} {unit}"
