"""What the index holds of a caller's text or benchmark, and an export without that."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from extmem._util.arguments import Pattern, Text, cores_for, positive
from extmem._util.text_encodings import to_bytes
from extmem.errors import UsageError
from extmem.ingest.document import Document
from extmem.search.query import Query, QueryKeywords, takes_query_keywords
from extmem.searchable.base import Base, cores_here, each_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.sizes import parse_size

if TYPE_CHECKING:
    from extmem.export.benchmarks import Benchmarks
    from extmem.results.reports import Contamination, Exported, Overlap
    from extmem.search.batches.planner import Progress
    from extmem.search.fields.conditions import Where
    from extmem.search.spans.contamination import Check

MIN_WORDS, MIN_BYTES = 8, 50
WINDOW, NGRAM, MAX_DOCUMENTS = 50, 13, 1000
_LENGTHS = {"min_words": MIN_WORDS, "min_bytes": MIN_BYTES, "window": WINDOW, "ngram": NGRAM}


class Comparing(Base):
    def overlap(
        self, text: Text, min_words: int = MIN_WORDS, *, min_bytes: int | None = None
    ) -> "Overlap":
        """Find the stretches of a text that occur in the index.

        Parameters
        ----------
        text : str or bytes
        min_words : int
            The fewest words that a stretch must have, in an index of the kind `words`; or tokens.
        min_bytes : int, optional
            The fewest bytes, in any other; 50 by default. There, spacing and case matter.

        Returns
        -------
        Overlap
            The stretches that cannot be made longer, and the share of the text that they cover.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind, or the index is `count-only`.

        Examples
        --------
        >>> [span.words for span in fable.overlap("I met the quick dog today", 3).spans]
        [4]
        >>> [span[:2] for span in plays.overlap("So that is the plan", min_bytes=8).spans]
        [(2, 15)]
        """
        from extmem.search.spans.overlap import overlap

        snapshot, words = self._located, None if min_words == MIN_WORDS else min_words
        return overlap(
            snapshot, to_bytes(text), _length(snapshot, min_bytes=min_bytes, min_words=words)
        )

    def contamination(
        self,
        texts: Iterable[Text | Document],
        *,
        window: int | None = None,
        ngram: int | None = None,
        loose: bool = False,
        where: "Where | None" = None,
        under: str | None = None,
        max_documents: int = MAX_DOCUMENTS,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Contamination":
        """Say of each record of a benchmark how much of it occurs in the index.

        A window starts at each word of a text, and a shorter text is one window. A record is clean
        if under 20% of its windows occur, suspicious if under 80% do, and otherwise dirty. That is
        the rule of infini-gram mini (Xu et al., 2025). In text without spaces, a window starts at
        each character. White space around a text does not count, and a text of under 10 characters
        is "short".

        Parameters
        ----------
        texts : iterable of str, bytes or Document
            A `Document`'s row has its name for `record`; any other has its place, from 0.
        window : int, optional
            A window's characters; 50 by default. Spacing and case matter.
        ngram : int, optional
            With `loose`, or in an index of the kind `words`, a window's words; 13 by default. In
            one of the kind `tokens`, its tokens.
        loose : bool
            Ignore case, spacing, punctuation, accents, Unicode form, width and HTML entities.
            All the text is then read, once for about each million words of the benchmark.
        where, under : optional
            Look only in these documents, as for `count`.
        max_documents : int
            The report's `documents` sets aside a window that more documents hold, as boilerplate.
        jobs, progress
            As for `count_many`, with windows for patterns.

        Returns
        -------
        Contamination
            A list with a row for each text.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind, or a `count-only` index would be read.

        Examples
        --------
        >>> rows = plays.contamination(["or not to be, that is it", "Who is there?"], window=10)
        >>> [(row.found, row.windows, row.verdict) for row in rows]
        [(4, 5, 'dirty'), (0, 1, 'clean')]
        >>> plays.contamination(["THAT IS\\n the question!"], loose=True).documents()[0].name
        'hamlet'
        """
        from extmem.search.spans.contamination import contamination, labelled

        records, snapshot = labelled(texts), self._snapshot
        query = self._query(snapshot, "contamination", {"where": where, "under": under})
        cores = cores_here(jobs, on_a_cluster=bool(snapshot.crew))
        check = _check(snapshot, query, window, ngram, loose, max_documents, cores)
        return contamination(self._loan(snapshot), records, check, progress)

    @takes_query_keywords
    def export(
        self,
        directory: str | os.PathLike[str],
        *,
        format: str | None = None,
        shard_size: int | str | None = None,
        matching: Pattern | Iterable[Pattern] | None = None,
        without: Pattern | Iterable[Pattern] = (),
        clean_of: "Benchmarks | None" = None,
        benchmark_format: str | None = None,
        benchmark_field: str | None = None,
        rejects: str | os.PathLike[str] | None = None,
        loose: bool = False,
        window: int | None = None,
        ngram: int | None = None,
        max_documents: int = MAX_DOCUMENTS,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> "Exported":
        """Write documents out: each to a file of its own, or all as the records that they were.

        Parameters
        ----------
        directory : str or path
            Without a format, a new or empty directory, out of which no document's name can lead.
            With one, a new file, which `.gz`, `.zst`, `.bz2` or `.xz` compresses; a directory for
            shards; or `"-"` for standard output. Files get their names only once all are whole.
        format : {"jsonl", "parquet", "fasta", "fastq"}, optional
        shard_size : int or str, optional
            Start another numbered file after so many bytes, counted before compression.
        matching, without : str or bytes, or an iterable of them
            Take only documents that hold any of the first, and none of the second.
        clean_of : path, iterable of paths, or dict, optional
            Leave out each document that holds a window of one of these benchmarks. A dict has
            each one's texts under its name.
        benchmark_format, benchmark_field : str, optional
            How to read those files, as `format` and `text_field` say for `build`.
        rejects : str or path, optional
            Where to write the documents that `without` and `clean_of` leave out.
        loose, window, ngram, max_documents
            As for `contamination`.
        jobs : int, optional
            The most cores to use; by default all. On a cluster, those that write and compress.
        progress : callable, optional
            Is called now and then with how much of the present step is done, and its size.
        **how
            As for `count`. `where` and `under` choose documents; the rest say how patterns match.

        Returns
        -------
        Exported
            The number of documents, as an `int` that also has the files and what was left out.

        Raises
        ------
        UsageError
            If the place is taken, an option would have no effect, or the format cannot hold a
            document.
        InputError
            If a benchmark cannot be read.
        StorageError
            If a file cannot be written.

        Examples
        --------
        >>> plays.export("plays")
        2
        >>> plays.export("rest.jsonl.gz", format="jsonl", without="question")
        1
        >>> plays.export("clean/", format="jsonl", clean_of={"quiz": ["or not to be"]}).by_benchmark
        {'quiz': 1}
        """
        from extmem.export.exporter import Exporter, Target
        from extmem.export.selection import Selection

        query = self._query(snapshot := self._located, "export", how)
        size = None if shard_size is None else parse_size(shard_size, "shard_size")
        target = Target(os.fsdecode(directory), format, size)
        apart = None if rejects is None else os.fsdecode(rejects)
        selection, cores, unwanted = Selection(snapshot, query), cores_for(jobs), each_of(without)
        if clean_of is not None:
            from extmem.export.benchmarks import benchmarks_in

            check = _check(snapshot, query, window, ngram, loose, max_documents, cores)
            notes = selection.notes.append
            benchmarks = benchmarks_in(clean_of, benchmark_format, benchmark_field, notes)
        else:
            given = {"benchmark_format": benchmark_format, "benchmark_field": benchmark_field}
            numbers = {"loose": loose, "window": window, "ngram": ngram}
            numbers["max_documents"] = max_documents != MAX_DOCUMENTS
            if idle := [name for name, value in (*given.items(), *numbers.items()) if value]:
                raise UsageError(f"{idle[0]} has no effect without clean_of")
            if apart is not None and not unwanted:
                raise UsageError("rejects has no effect without clean_of, or patterns in without")
        exporter = Exporter(snapshot, target, apart, cores)
        selection.match(None if matching is None else each_of(matching), unwanted, cores)
        if clean_of is not None:
            selection.clean(benchmarks, check, progress)
        return exporter.run(selection, progress)


def _length(snapshot: Snapshot, **given: int | None) -> int:
    from extmem.search.spans.units import length_among

    name, length = length_among(snapshot, **given)
    return _LENGTHS[name] if length is None else positive(length, name)


def _check(
    snapshot: Snapshot,
    query: Query,
    window: int | None,
    ngram: int | None,
    loose: bool,
    max_documents: int,
    cores: int,
) -> "Check":
    from extmem.search.spans.contamination import Check

    if not loose:
        size = _length(snapshot, window=window, ngram=ngram)
    elif window is None:
        size = NGRAM if ngram is None else positive(ngram, "ngram")
    else:
        raise UsageError("window has no meaning in a loose check, which counts words; give ngram")
    conditions, most = Query(where=query.where, under=query.under), max_documents
    return Check(size, loose, conditions, positive(most, "max_documents"), cores)
