"""Public objects to pickle. Run under a release, it writes that release's frozen pickles."""

import os
import pickle
import sys

import extmem

DOCUMENTS = [
    extmem.Document("hamlet", "To be, or not to be, that is the question", {"act": 3}),
    extmem.Document("macbeth", "If it were done, let it be done quickly"),
]


def objects():
    """It leaves two indexes in the working directory. A name that a release lacks is left out."""
    index = extmem.build("plays.idx", DOCUMENTS, page_size=4096)
    words = extmem.build("words.idx", DOCUMENTS, kind="words", page_size=4096)
    with index.measure(trace=(accesses := []).append):
        index.count("question")
    with index.measure() as io:
        index.count("question")
    made = {
        "Access": accesses[0],
        "BuildSummary": index.summary._replace(skipped={}),
        "Document": DOCUMENTS[0],
        "DocumentInfo": index.document(0),
        "Explanation": index.explain("question"),
        "Hits": index.locate("be"),
        "IOStats": io,
        "Line": next(iter(index.grep("not"))),
        "NextWords": words.next_words("to"),
        "Overlap": words.overlap("or not to be", 2),
        "Snippet": index.display("not")[0],
        "UsageError": extmem.UsageError("a message"),
        "CorruptIndexError": extmem.CorruptIndexError("a message"),
    }
    if hasattr(extmem, "Counts"):
        made["Contamination"] = index.contamination(["or not to be"], window=10)
        made["Counts"] = index.count_by("be", "act")
        made["Snippets"] = index.display("be")
    return made


def moved(data, old, new):
    """The pickle of an index holds its path."""
    old, new = (b"X" + len(p).to_bytes(4, "little") + p for p in map(os.fsencode, (old, new)))
    return data.replace(old, new)


if __name__ == "__main__":
    target, index = sys.argv[1], extmem.open(sys.argv[2])
    each = {name: pickle.dumps(value, 2) for name, value in objects().items()}
    each["Index"] = moved(pickle.dumps(index, 2), index.path, "/index")
    with open(target, "wb") as file:
        pickle.dump(each, file, 2)
