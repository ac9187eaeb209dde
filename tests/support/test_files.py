import errno
import os
import sys

import pytest

from dnnfast.errors import InputError
from dnnfast.support.files import atomic_write, check_writable

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and links")


def write(path, data=b"new"):
    with atomic_write(path) as file:
        file.write(data)


@pytest.fixture
def target(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_file_changes_only_at_the_end(target):
    check_writable(target)
    with atomic_write(target) as file:
        file.write(b"new")
        file.flush()
        assert target.read_bytes() == b"old"
    assert contents(target.parent) == {"out": b"new"}


def test_an_interrupted_write_keeps_the_old_file(target):
    with pytest.raises(KeyboardInterrupt), atomic_write(target) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents(target.parent) == {"out": b"old"}


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_full_disk_keeps_the_old_file(target, monkeypatch, step):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, step, full)
    with pytest.raises(InputError, match="out: No space left"):
        write(target)
    assert contents(target.parent) == {"out": b"old"}


@pytest.mark.parametrize("act", [check_writable, write])
@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/out", "does not exist"), (".", "is a folder"), ("new/", "is a folder"), ("x" * 300, "cannot")],
)
def test_a_bad_path_is_refused(tmp_path, act, name, message):
    with pytest.raises(InputError, match=message):
        act(f"{tmp_path}/{name}")
    assert contents(tmp_path) == {}


def test_a_read_only_file_is_refused(target, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # a superuser may write to any file
    with pytest.raises(InputError, match="read-only"):
        check_writable(target)


@posix
def test_permissions_are_those_of_an_ordinary_write(target):
    write(target.with_name("new"))
    assert target.with_name("new").stat().st_mode == target.stat().st_mode
    target.chmod(0o640)
    write(target)
    assert target.stat().st_mode & 0o777 == 0o640


@posix
def test_a_link_is_written_through_and_a_pipe_is_not_replaced(target):
    target.with_name("link").symlink_to(target)
    write(target.with_name("link"))
    assert target.with_name("link").is_symlink() and target.read_bytes() == b"new"
    os.mkfifo(target.with_name("pipe"))
    with pytest.raises(InputError, match="not a regular file"):
        write(target.with_name("pipe"))
