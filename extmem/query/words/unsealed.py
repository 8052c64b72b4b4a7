"""Count a phrase in a store's unsealed writes, whose words are folded once for all queries."""

from weakref import WeakKeyDictionary

from extmem.collection.snapshot import Snapshot
from extmem.kinds.words.phrase import Phrase, terms_of
from extmem.structures._matcher import Matcher

_joined: WeakKeyDictionary[Snapshot, bytes] = WeakKeyDictionary()


def count_unsealed(snapshot: Snapshot, phrase: Phrase) -> int:
    if snapshot not in _joined:
        writes, numbers = snapshot.writes, range(snapshot.mark.documents)
        known = writes.derived
        live = [n for n in numbers if writes.first_document + n not in snapshot.deleted]
        known.update({n: _spaced(*terms_of(writes.text_of(n))) for n in live if n not in known})
        _joined[snapshot] = b"\n".join(known[number] for number in live)
    wanted = _spaced(*phrase.terms)
    return Matcher(wanted[:-1] if phrase.prefix else wanted).count(_joined[snapshot], b"")


def _spaced(*terms: bytes) -> bytes:
    return b" %s " % b" ".join(terms)
