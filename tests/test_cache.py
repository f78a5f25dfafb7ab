import os

import pytest

from medgp.errors import MedGPError
from medgp.shipped import cache_dir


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
