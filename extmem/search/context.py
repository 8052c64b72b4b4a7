"""Read the text around hits."""

from extmem.results.hits import Hits, columns_of
from extmem.results.snippets import Snippet, Snippets
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, both


def snippets_of(snapshot: Snapshot, hits: Hits, context: int) -> Snippets:
    def snippet(document: int, offset: int, length: int) -> Search[Snippet]:
        if document not in fragments or document not in names:
            raise snapshot.missing(document)
        name, start = names[document], max(offset - context, 0)
        text = yield from snapshot.read(fragments[document], start, offset + length + context)
        at = offset - start
        return Snippet(
            document, name, offset, text[:at], text[at : at + length], text[at + length :]
        )

    columns = [column.tolist() for column in columns_of(hits)]
    ids = sorted(set(columns[0]))
    fragments, names = snapshot.pager.run(both(snapshot.find_all(ids), snapshot.names_of(ids)))
    found = Snippets(snapshot.pager.run(snapshot.reads_together(map(snippet, *columns))))
    found.hits = hits
    return found
