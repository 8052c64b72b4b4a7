"""The queries that say how often."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from extmem.errors import UsageError
from extmem.ingest.document import to_bytes
from extmem.results.reports import Counts
from extmem.searchable.arguments import Pattern, cores_for
from extmem.searchable.base import Opened
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from distributed import Client

    from extmem.search.batches.planner import Progress
    from extmem.search.conditions import Where


class Counting(Opened):
    def count(
        self,
        pattern: Pattern,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> int:
        """Count the occurrences of a pattern, overlapping ones included.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ignore_case : bool
            Match by Unicode's simple case folding. The kind `words` always ignores case.
        prefix : bool
            Let the pattern's last word be incomplete. Only the kind `words` takes it.
        where : dict, str, or list of str, optional
            Take only documents whose metadata fits: `{"meta.lang": "en"}`, a list of values,
            `{"year": {">": 2019}}`, or `"year>2019"`. Every hit is then located, to be counted.
        mismatches : int
            Count every offset at which at most so many bytes differ.
        edits : int
            Allow insertions and deletions too, and count each locally best match.
        dna : bool
            Search both strands, in either case. The pattern may have IUPAC codes.
        characters : bool
            Count mismatches and edits in characters of UTF-8, and not in bytes.

        Returns
        -------
        int

        Raises
        ------
        UsageError
            If the pattern is empty or would match everywhere, or this kind of index cannot take an
            option. Also if no document has a field of `where`, unless this is a `Store`.

        Examples
        --------
        >>> plays.count("to be"), plays.count("to be", ignore_case=True)
        (1, 2)
        >>> plays.count("be", where={"act": 3}), plays.count("qestion", edits=1)
        (2, 1)
        """
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        return self._question(self._snapshot, pattern, *how).total()

    def contains(
        self,
        pattern: Pattern,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> bool:
        """Say whether a pattern occurs. It stops at the first segments that have it.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ignore_case, prefix, where, mismatches, edits, dna, characters
            As for `count`.

        Returns
        -------
        bool

        Raises
        ------
        UsageError
            If the pattern is empty.

        Examples
        --------
        >>> plays.contains("question"), plays.contains("answer")
        (True, False)
        """
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        return self._question(self._snapshot, pattern, *how).has_hits()

    def count_by(
        self,
        pattern: Pattern,
        field: str,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> Counts:
        """Count the occurrences by the value that a field has in their documents.

        Parameters
        ----------
        pattern : str or bytes
        field : str
            A key of the metadata, or a path such as `"meta.source"`.
        ignore_case, prefix, where, mismatches, edits, dna, characters
            As for `count`.

        Returns
        -------
        Counts
            A dict, the largest count first. Documents that lack the field come under None, and one
            that has a list there counts for each of its values. Beside 1 or 0, a bool is its name.

        Raises
        ------
        UsageError
            As for `count`, and likewise if no document has the field. The message lists the fields.

        Examples
        --------
        >>> plays.count_by("be", "act")
        {3: 2, None: 1}
        """
        from extmem.search.metadata_filter import count_by, require_fields

        if not isinstance(field, str):
            raise TypeError(f"a field's name must be a str, not {type(field).__name__}")
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        asked = self._question(self._located, pattern, *how)
        if not self._awaits_fields:
            require_fields(asked.snapshot, [field])
        return count_by(asked.snapshot, asked.batches(), field)

    def count_many(
        self,
        patterns: Iterable[Pattern],
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
    ) -> list[int]:
        """Count many patterns: by the index, or in one pass over the text if that costs less.

        Parameters
        ----------
        patterns : iterable of str or bytes
        ignore_case, prefix : bool
            As for `count`.
        jobs : int, optional
            The most cores to use; by default all. A pass uses threads. Look-ups that would take
            over a second are shared with helper processes, each with a cache of its own.
        progress : callable, optional
            Is called now and then with about how many patterns are done, and their number.
        client : distributed.Client, optional
            A Dask cluster over whose workers the segments are spread. It excludes `jobs` and
            `progress`.

        Returns
        -------
        list of int
            One count for each pattern, in order.

        Raises
        ------
        UsageError
            If a pattern is empty. The message gives its place.
        ClusterError
            If the cluster fails.

        Examples
        --------
        >>> plays.count_many(["be", "question", "answer"])
        [3, 1, 0]
        """
        return _batch(self._snapshot, patterns, ignore_case, prefix, None, jobs, progress, client)

    def contains_many(
        self,
        patterns: Iterable[Pattern],
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
    ) -> list[bool]:
        """Say of each of many patterns whether it occurs.

        Parameters
        ----------
        patterns, ignore_case, prefix, jobs, progress, client
            As for `count_many`.

        Returns
        -------
        list of bool
            One answer for each pattern, in order.

        Raises
        ------
        UsageError, ClusterError
            As for `count_many`.

        Examples
        --------
        >>> plays.contains_many(["QUESTION", "answer"], ignore_case=True)
        [True, False]
        """
        counts = _batch(self._snapshot, patterns, ignore_case, prefix, 1, jobs, progress, client)
        return list(map(bool, counts))


def _batch(
    snapshot: Snapshot,
    patterns: Iterable[Pattern],
    ignore_case: bool,
    prefix: bool,
    enough: int | None,
    jobs: int | None,
    progress: "Progress | None",
    client: "Client | None",
) -> list[int]:
    from extmem.search.batches import planner
    from extmem.search.batches.batch import Batch

    if isinstance(patterns, str | bytes):
        raise TypeError("a batch is an iterable of patterns; for one, use count or contains")
    wanted, batch = list(map(to_bytes, patterns)), Batch(ignore_case, prefix, enough)
    planner.check(snapshot, wanted, batch)
    if client is None:
        return planner.count_batch(snapshot, wanted, batch, cores_for(jobs), progress)
    if jobs or progress:
        raise UsageError("jobs and progress have no effect with a client; leave them out")
    from extmem.cluster.batch_counts import count_on_cluster

    return count_on_cluster(client, snapshot, wanted, batch)
