import errno
import subprocess
import sys
from functools import partial

import numba
from numba.core.caching import IndexDataCacheFile

from karyotree.model import jit


def double(value):
    return 2 * value


def test_a_kernel_runs_when_its_cache_is_full(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path)
    monkeypatch.setattr(jit, "_cache_of", jit._cache_of.__wrapped__)
    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert jit.kernel(double)(21) == 42
    (tmp_path / "file").touch()
    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path / "file")
    assert jit.kernel(double)(21) == 42


def test_a_cached_kernel_loads_without_numbas_compiler():
    """This rests on private parts of numba. If they change, every step starts a third slower."""
    program = (
        "import sys, numpy; from karyotree.profiles import segmentation as s;"
        "s.segment(numpy.ones(9), numpy.array([0, 9]));"
        "print(len(s._partition.stats.cache_hits), 'numba.np.linalg' in sys.modules)"
    )
    run = partial(subprocess.check_output, [sys.executable, "-c", program], text=True)
    assert [run(), run()][1].split() == ["1", "False"]


def test_each_version_of_numba_has_its_own_cache(monkeypatch):
    source = jit.Path(jit.__file__)
    before = jit._cache_of.__wrapped__(source)[0]
    monkeypatch.setattr(numba, "__version__", "0.0")
    assert jit._cache_of.__wrapped__(source)[0] != before
