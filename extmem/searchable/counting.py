"""How often a pattern occurs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from extmem._util.arguments import Pattern, batch_of
from extmem.search.engine import chosen_ids
from extmem.search.query import QueryKeywords, takes_query_keywords
from extmem.searchable.base import Base, cores_here, engine_of

if TYPE_CHECKING:
    from distributed import Client

    from extmem.results.counts import Counts
    from extmem.search.batches.planner import Progress


class Counting(Base):
    @takes_query_keywords
    def count(self, pattern: Pattern, **how: Unpack[QueryKeywords]) -> int:
        """Count the occurrences of a pattern, overlapping ones included.

        Parameters
        ----------
        pattern : str, bytes, or a sequence of ids
            What to find. A `str` stands for its UTF-8. Only the kind `tokens` takes ids.
        ignore_case : bool
            Match by Unicode's simple case folding. The kind `words` always ignores case.
        prefix : bool
            Let the pattern's last word be incomplete. Only the kind `words` takes it.
        where : dict, str, or list of str, optional
            Take only documents whose metadata fits: `{"meta.lang": "en"}`, a list of values,
            `{"year": {">": 2019}}`, or `"year>2019"`. Every hit is then located, to be counted.
            The relations `"~"`, `"!~"` and `"between"` take an expression, or a low and a high end.
        under : str, optional
            Take only documents whose names start with this, such as `"inbox/"`.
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
            option. Also if no document has a field of `where`, unless this is a `Store`; or if it
            compares a table's cell that is ambiguous.

        Examples
        --------
        >>> plays.count("to be"), plays.count("to be", ignore_case=True)
        (1, 2)
        >>> plays.count("be", where={"act": 3}), plays.count("qestion", edits=1)
        (2, 1)
        """
        return self._engine("count", pattern, how).total()

    @takes_query_keywords
    def contains(self, pattern: Pattern, **how: Unpack[QueryKeywords]) -> bool:
        """Say whether a pattern occurs. It stops at the first segments that have it.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        **how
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
        return self._engine("contains", pattern, how).has_hits()

    @takes_query_keywords
    def count_by(
        self,
        pattern: Pattern,
        field: str | Iterable[str],
        *,
        rates: bool = False,
        **how: Unpack[QueryKeywords],
    ) -> "Counts":
        """Count the occurrences by the value that a field has in their documents.

        Parameters
        ----------
        pattern : str or bytes
        field : str, or list of str
            A key of the metadata, or a path such as `"meta.source"`. After a field of times,
            `:year`, `:month`, `:day` or `:hour` groups them. With a list, the keys are tuples.
        rates : bool
            Also give the size of each value's slice, and how much of it matched. That reads the
            fields of every document, and adds the slices that have no hit.
        **how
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
        >>> plays.count_by("question", ["act"], rates=True).to_pandas().columns.tolist()
        ['act', 'count', 'documents', 'all_documents', 'all_bytes', 'per_million_bytes']
        """
        query = self._query(snapshot := self._located, "count_by", how, pattern)
        found = engine_of(snapshot, query).documents_of_hits()
        searched = chosen_ids(snapshot, query) if rates else None
        return self._loan(snapshot).count_by(field, found, searched)

    @takes_query_keywords
    def count_many(
        self,
        patterns: Iterable[Pattern],
        *,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> list[int]:
        """Count many patterns: by the index, or in one pass over the text if that costs less.

        Parameters
        ----------
        patterns : iterable of str or bytes
        jobs : int, optional
            The most cores to use; by default all. A pass uses threads. Look-ups that would take
            over a second are shared with helper processes, each with a cache of its own.
        progress : callable, optional
            Is called now and then with about how many patterns are done, and their number.
        client : distributed.Client, optional
            A Dask cluster to ask, as if the index had been opened with it. It excludes `jobs`.
        **how
            As for `count`.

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
        >>> plays.count_many(["or nut", "qestion"], edits=1, where="act=3")
        [1, 1]
        """
        return self._counts("count_many", patterns, how, None, jobs, progress, client)

    @takes_query_keywords
    def contains_many(
        self,
        patterns: Iterable[Pattern],
        *,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> list[bool]:
        """Say of each of many patterns whether it occurs.

        Parameters
        ----------
        patterns, jobs, progress, client
            As for `count_many`.
        **how
            As for `count`.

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
        counts = self._counts("contains_many", patterns, how, 1, jobs, progress, client)
        return list(map(bool, counts))

    def _counts(
        self,
        method: str,
        patterns: Iterable[Pattern],
        how: QueryKeywords,
        enough: int | None,
        jobs: int | None,
        progress: "Progress | None",
        client: "Client | None",
    ) -> list[int]:
        from extmem.search.batches.planner import check, count_batch
        from extmem.search.batches.task import Task

        wanted, snapshot = batch_of(patterns, "count or contains"), self._snapshot
        cores = cores_here(jobs, on_a_cluster=bool(client or snapshot.crew))
        if client is not None:
            from extmem.cluster.dask_crew import on_cluster

            snapshot = on_cluster(snapshot, client)
        task = Task(self._query(snapshot, method, how), enough)
        check(snapshot, wanted, task.query)
        return count_batch(snapshot, wanted, task, cores, progress)
