import os

import pytest

from medgp import cache
from medgp.atomic import atomic_write
from medgp.cache import cache_dir, cache_key, private_folder
from medgp.errors import MedGPError


def test_the_cache_goes_where_the_variable_says_and_is_private(tmp_path, monkeypatch):
    monkeypatch.setenv("MEDGP_CACHE", str(tmp_path / "deep" / "cache"))
    folder = cache_dir("fits")
    assert folder == tmp_path / "deep" / "cache" / "fits"
    assert folder.is_dir()
    assert os.name == "nt" or folder.parent.stat().st_mode & 0o077 == 0


def test_a_cache_that_cannot_be_made_names_the_variable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MEDGP_CACHE", str(tmp_path / "file"))
    with pytest.raises(MedGPError, match="Set MEDGP_CACHE"):
        cache_dir()


@pytest.mark.skipif(os.name == "nt", reason="POSIX modes")
@pytest.mark.parametrize(("holds", "mode"), [("0" * 64 + ".json", 0o700), ("notes.txt", 0o755)])
def test_an_open_folder_is_closed_unless_it_has_other_uses(tmp_path, holds, mode):
    (tmp_path / holds).touch()
    tmp_path.chmod(0o755)
    atomic_write(private_folder(tmp_path) / "fit.json", "{}", private=True)
    assert tmp_path.stat().st_mode & 0o777 == mode
    assert (tmp_path / "fit.json").stat().st_mode & 0o777 == 0o600


def test_a_key_changes_with_the_code_that_computes_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    monkeypatch.setattr(cache, "revision", cache.revision.__wrapped__)
    (tmp_path / "training" / "pooled").mkdir(parents=True)
    keys = []
    for rate in (0.1, 0.2, 0.1):
        (tmp_path / "training" / "pooled" / "descent.py").write_text(f"RATE = {rate}")
        keys.append(cache_key(("training",), "the same stays"))
    assert keys[0] == keys[2] != keys[1]
