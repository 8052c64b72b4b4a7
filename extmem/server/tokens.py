"""The routes of an index of the kind `tokens`. A function's docstring describes its route."""

from extmem.errors import UsageError
from extmem.index import Index
from extmem.server import parameters
from extmem.server.snippets import Answer


def tokenize(index: Index, asked: parameters.Tokenize) -> Answer:
    """Give the tokens that a pattern is searched as."""
    return {"tokens": [token._asdict() for token in index.tokenize(asked.as_bytes(asked.q))]}


def next_tokens(index: Index, asked: parameters.NextTokens) -> Answer:
    """Give the tokens that most often follow a context. The end of a document has no id."""
    found = index.next_tokens(asked.as_bytes(asked.q), asked.top, asked.back_off)
    context = [token._asdict() for token in found.context]
    return {"context": context, "total": found.total, "tokens": [row._asdict() for row in found]}


def probability(index: Index, asked: parameters.Probability) -> Answer:
    """Count how often one token follows a context."""
    tokens = index.tokenize(asked.as_bytes(asked.token))
    if len(tokens) != bool(asked.token):
        raise UsageError(f"token has to be one token, and is {len(tokens)}")
    found = index.probability(
        asked.as_bytes(asked.q), tokens[0].id if tokens else None, asked.back_off
    )
    return found._asdict() | {"probability": found.value}


def score(index: Index, asked: parameters.Score) -> Answer:
    """Count how often each token of a text follows those before it."""
    found = index.score(asked.as_bytes(asked.text), asked.back_off)
    rows = zip(found.tokens, found, strict=True)
    return {
        "tokens": [
            token._asdict() | row._asdict() | {"probability": row.value} for token, row in rows
        ]
    }
