"""Archives, compression and the limits on both."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile

import pytest

from medgp.errors import MedGPError
from medgp.records import read
from medgp.records.files import archives, limits

TABLE = b"id,time,HR\na,1,70\n"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    """A member whose content is a str is a link to that path."""
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TABLE),
        bz2.compress(TABLE),
        lzma.compress(TABLE),
        zipped({"x/a.csv": TABLE, "__MACOSX/x/._a.csv": b"\0\5", "x/photo.png": b"\x89PNG"}),
        tarred({"./x/a.CSV.gz": gzip.compress(TABLE)}),
        zipped({"in.tar.gz": tarred({"in.zip": zipped({"a.csv": TABLE})})}),
    ],
    ids=["gzip", "bzip2", "xz", "zip", "tar", "nested"],
)
@pytest.mark.parametrize("small_member", [0, 2**20])
def test_packed_tables_are_recognised_by_content(load, write, monkeypatch, content, small_member):
    monkeypatch.setattr(archives, "_SMALL_MEMBER", small_member)
    assert load(content)[0] == load(write("export", content))[0] == [("a", 1, "HR", 70)]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_members_never_reach_the_disk(load, write, tmp_path, monkeypatch, pack):
    members = {"../out.csv": TABLE, str(tmp_path / "absolute.csv"): TABLE}
    path = write("in/export", pack(members))
    monkeypatch.chdir(path.parent)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert len(load(path)[0]) == 1
    assert [p for p in tmp_path.rglob("*") if p.is_file()] == [path]


def test_a_link_in_an_archive_is_not_followed(load, write):
    private = write("private.csv", b"id,time,HR\nb,1,70\n")
    assert list(load(tarred({"a.csv": TABLE, "b.csv": str(private)}))[1]) == ["a"]


def test_a_folder_that_links_to_itself_is_read_once(load, write, tmp_path):
    write("a.csv", TABLE)
    (tmp_path / "again").symlink_to(tmp_path)
    assert load(tmp_path)[1].account.read == 1


@pytest.mark.parametrize("pack", [lambda m: gzip.compress(m["a.csv"]), zipped, tarred])
def test_a_bomb_and_a_cut_off_file_are_refused(monkeypatch, pack):
    content = pack({"a.csv": TABLE + b"a,1,70\n" * 300_000})
    with pytest.raises(MedGPError, match="^upload.*damaged or cut off"):
        read(content[:-20])
    monkeypatch.setattr(limits, "EXPANSION_FLOOR", 100_000)
    with pytest.raises(MedGPError, match="limit of 250 times"):
        read(content)


def test_a_zip_that_lost_its_middle_is_refused():
    content = zipped({"a.csv": TABLE})
    with pytest.raises(MedGPError, match="damaged"):
        read(content[:40] + content[45:])


def test_many_small_bombs_share_one_allowance(monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FLOOR", 1_000_000)
    member = gzip.compress(TABLE + b"a,1,70\n" * 120_000)
    with pytest.raises(MedGPError, match="limit of 250 times"):
        read(tarred({f"{i}.csv.gz": member for i in range(5)}))


def test_archives_may_not_nest_without_end():
    content = zipped({"a.csv": TABLE})
    for _ in range(limits.ARCHIVE_DEPTH):
        content = zipped({"in.zip": content})
    with pytest.raises(MedGPError, match="nest deeper"):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("ARCHIVE_MEMBERS", zipped({"a.csv": TABLE, "b.csv": TABLE})),
        ("WHOLE_FILE", b'{"resourceType": "Bundle"}'),
        ("LINE", TABLE + b"a,2,70"),
        ("COLUMNS", TABLE),
        ("CELLS", TABLE),
        ("TABLE_ROWS", TABLE + b"a,2,70\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_refuses_clearly(monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(MedGPError, match="^mine.*the limit of"):
        read(content, name="mine")


def test_a_missing_source_and_an_empty_folder(tmp_path):
    with pytest.raises(MedGPError, match="absent.csv: no such file or folder"):
        read(tmp_path / "absent.csv")
    with pytest.raises(MedGPError, match="holds no table"):
        read(tmp_path)
