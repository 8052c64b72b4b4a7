"""What `add` replaces, what two writers do without a lock, and files that change under a build."""

import fcntl
import gzip
import os
import shutil
from pathlib import Path

import pytest

import extmem
from extmem import Document, options
from extmem.write.lock import LOCK_FILE, WriterLock
from support.terminal import run
from support.texts import letters, prose


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def held(path="i"):
    index = extmem.open(path)
    index.verify()
    return {document.name: index.extract(document.id) for document in index.documents()}


def fasta(name, **sequences):
    Path(name).write_text("".join(f">{header}\n{bases}\n" for header, bases in sequences.items()))
    return name


class TestSequences:
    def test_one_replaces_only_its_own_files(self):
        extmem.build("i", fasta("one.fa", chr1="AAAACCCC"))
        summary = extmem.add("i", fasta("two.fa", chr1="GGGGTTTT")).summary
        assert (summary.added, summary.replaced, summary.renamed) == (1, 0, 1)
        assert held() == {"chr1": b"AAAACCCC", "chr1#2": b"GGGGTTTT"}
        extmem.compact("i")
        assert extmem.add("i", ["./two.fa", Path("one.fa").resolve()]).summary.unchanged == 2
        assert extmem.add("i", fasta("two.fa", chr1="GG", chr2="TT")).summary.replaced == 1
        assert held() == {"chr1": b"AAAACCCC", "chr1#2": b"GG", "chr2": b"TT"}
        extmem.remove("i", "chr1")
        extmem.add("i", fasta("two.fa", chr1="G"))
        assert held() == {"chr1#2": b"G", "chr2": b"TT"}

    def test_many_files_with_the_same_headers(self):
        files = [fasta(f"{n}.fa", contig="ACGT" * (n % 3 + 1)) for n in range(12)]
        extmem.build("i", files[:4])
        extmem.add("i", files[4:8])
        assert extmem.add("i", files[::-1]).summary.unchanged == 8
        assert sorted(held()) == sorted(["contig", *(f"contig#{n}" for n in range(2, 13))])

    def test_reads_a_pipe_and_a_users_own_document(self):
        for name, bases in (("1.fq", "AC"), ("2.fq", "GT")):
            Path(name).write_text(f"@r\n{bases}\n+\nII\n")
        extmem.build("i", [Document("r", "mine")])
        extmem.add("i", "1.fq"), extmem.add("i", "2.fq")
        for bases in (b"TT", b"CC", b"CC"):
            run("add", "i", "-", "--format", "fasta", stdin=b">r\n" + bases)
        assert list(held().values()) == [b"mine", b"AC", b"GT", b"TT", b"CC"]

    def test_a_long_one_whose_file_is_not_known_is_compared_by_its_bytes(self):
        text = Path(fasta("g.fa", chr1=letters(2_500_000, b"ACGT").decode())).read_bytes()
        run("build", "i", "-", "--format", "fasta", stdin=text)
        assert extmem.add("i", "g.fa").summary.unchanged == 1


def test_a_chosen_name_replaces_across_files_and_says_so():
    for name in ("a.jsonl", "b.jsonl"):
        Path(name).write_text(f'{{"id": "x", "text": "{name}"}}\n')
    extmem.build("i", "a.jsonl", name_field="id")
    noted = run("add", "i", "b.jsonl", "--name-field", "id").stderr
    assert b"replaced 1 document of the same name from another file" in noted
    Path("b.jsonl").write_text('{"id": "x", "text": "new"}\n')
    summary = extmem.add("i", "b.jsonl", name_field="id").summary
    assert (summary.replaced, summary.replaced_from_other_files, held()) == (1, 0, {"x": b"new"})


def test_a_descriptors_path_replaces_nothing():
    run("build", "i", "/dev/stdin", stdin=b"one")
    run("add", "i", "/dev/stdin", stdin=b"two")
    assert list(held().values()) == [b"one", b"two"]


class TestLock:
    @pytest.mark.parametrize("name", [".", LOCK_FILE])
    def test_either_lock_excludes_and_is_excluded(self, name):
        """The directory's is the first release's, and the file's is the one that NFS shares."""
        with extmem.Store("i"):
            descriptor = os.open(f"i/{name}", os.O_RDONLY)
            with pytest.raises(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.close(descriptor)
        assert os.listdir("i") == ["zarr.json"]
        descriptor = os.open(f"i/{name}", os.O_RDONLY | os.O_CREAT * (name != "."))
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        with pytest.raises(extmem.IndexLockedError):
            extmem.compact("i")
        assert os.path.exists(f"i/{name}")
        os.close(descriptor)
        extmem.compact("i")

    @pytest.fixture(params=["zarr", "lmdb"])
    def unlocked(self, request, monkeypatch):
        monkeypatch.setattr(WriterLock, "_try", lambda *_: True)
        extmem.build("i", Document("old", "text"), backend=request.param)

    @pytest.mark.parametrize("write", [extmem.add, lambda *a: extmem.build(*a, overwrite=True)])
    def test_an_overtaken_writer_is_refused(self, unlocked, write):
        def overtaken():
            yield Document("first", "refused")
            extmem.add("i", Document("second", "stored"))

        with pytest.raises(extmem.ExtmemError):
            write("i", overtaken())
        assert held() == {"old": b"text", "second": b"stored"}

    @pytest.mark.parametrize("theirs", ["put", "seal"])
    @pytest.mark.parametrize("ours", ["put", "seal"])
    def test_an_overtaken_store_is_refused_and_catches_up(self, unlocked, ours, theirs):
        with extmem.Store("i") as store:
            store["a"] = b"1"
            with extmem.Store("i") as other:
                other["b"] = b"2"
                if theirs == "seal":
                    other.seal()
            with pytest.raises(extmem.IndexLockedError, match="another writer"):
                store.seal() if ours == "seal" else store.update(c=b"refused")
            store["d"] = b"3"
        assert held() == {"old": b"text", "a": b"1", "b": b"2", "d": b"3"}


class TestChangingFiles:
    OLD = prose(3_000_000)

    def build_while(self, name, change, **keywords):
        changes = [change]

        def progress(done, total):
            if done and changes:
                changes.pop()()

        return extmem.build("i", name, progress=progress, **keywords)

    @pytest.mark.parametrize("form", ["plain", "lines", "gzip"])
    @pytest.mark.parametrize("how", ["same size", "longer", "same times"])
    def test_one_rewritten_in_place_is_refused(self, monkeypatch, form, how):
        monkeypatch.setattr(options.BuildOptions, "segment_memory", 1_000_000)

        def stored(text):
            if form == "lines":
                return b"".join(b'{"text": "%s"}\n' % line for line in text.split(b"\n"))
            return gzip.compress(text, 0) if form == "gzip" else text

        path = Path("file.jsonl" if form == "lines" else "file")
        path.write_bytes(stored(self.OLD))
        before = path.stat()

        def rewrite():
            with path.open("r+b") as file:
                file.write(stored(self.OLD.upper() + b"more" * (how == "longer")))
            if how == "same times":
                os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

        with pytest.raises(extmem.InputError, match=r"rewritten|damaged"):
            self.build_while(path, rewrite)
        assert not os.path.exists("i")

    def test_one_that_grows_or_changes_its_mode_is_read(self):
        (path := Path("log")).write_bytes(self.OLD)

        def append():
            with path.open("ab") as file:
                file.write(b"a new line\n")

        for change in (lambda: path.chmod(0o600), append):
            assert self.build_while(path, change).extract(0) == self.OLD
            shutil.rmtree("i")
