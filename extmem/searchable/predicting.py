"""What follows a phrase, in an index of words or of a model's tokens."""

from typing import TYPE_CHECKING, Unpack

from extmem._util.arguments import Pattern, Text, as_pattern, if_given, not_negative
from extmem.errors import UsageError
from extmem.search.query import QueryKeywords, query_of, takes_query_keywords
from extmem.searchable.base import Base

if TYPE_CHECKING:
    from extmem.results.reports import NextWords
    from extmem.results.tokens import NextTokens, Probability, Scores, Token
    from extmem.search.ngram_model import NgramModel


class Predicting(Base):
    @takes_query_keywords
    def next_words(
        self,
        phrase: Pattern,
        top: int = 10,
        *,
        back_off: bool = False,
        **how: Unpack[QueryKeywords],
    ) -> "NextWords":
        """Find the words that most often follow a phrase, in an index of the kind `words`.

        Parameters
        ----------
        phrase : str or bytes
        top : int
            The most words to give.
        back_off : bool
            If the phrase does not occur, drop words from its start until it does.
        **how
            As for `count`. Only `ignore_case` is taken, and it always holds.

        Returns
        -------
        NextWords
            Pairs of a word and its exact count.

        Raises
        ------
        UsageError
            If the index is of another kind, or the phrase has no word.

        Examples
        --------
        >>> fable.next_words("the quick")
        [('dog', 2), ('brown', 1)]
        """
        from extmem.search.next_words import next_words

        query = query_of("next_words", how, phrase)
        return next_words(self._snapshot, query, not_negative(top, "top"), back_off)

    def tokenize(self, text: Pattern) -> "list[Token]":
        """Give the tokens that a pattern is searched as, in an index of the kind `tokens`.

        Parameters
        ----------
        text : str, bytes, or a sequence of ids
            No special token is added to it, as none is to a document.

        Returns
        -------
        list of Token

        Raises
        ------
        UsageError
            If the index is of another kind, or its tokenizer lacks an id.

        Examples
        --------
        >>> tokens = rhyme.tokenize(" the cat")
        >>> [token.text for token in tokens], rhyme.count(tokens)
        ([' the', ' cat'], 1)
        """
        model = self._model("tokenize")
        return model.tokens(model.language.terms_for(as_pattern(text)))

    def next_tokens(
        self, context: Pattern, top: int | None = 10, back_off: bool = False
    ) -> "NextTokens":
        """Count the tokens that follow a context, in an index of the kind `tokens`.

        Parameters
        ----------
        context : str, bytes, or a sequence of ids
            An empty one is followed by every token, and by each document's end.
        top : int or None
            The most rows to give. None gives all.
        back_off : bool
            If the context does not occur, drop tokens from its start until it does.

        Returns
        -------
        NextTokens
            Rows of `(id, text, count)`, with exact counts. The end of a document has the id None.

        Raises
        ------
        UsageError
            As for `tokenize`, or if `top` is negative.

        Examples
        --------
        >>> [(text, count) for _, text, count in rhyme.next_tokens(" the")]
        [(' cat', 1), (' hat', 1), (' mat', 1)]
        """
        model = self._model("next_tokens")
        terms = model.language.terms_for(as_pattern(context))
        return model.next_tokens(terms, if_given(top, "top"), back_off)

    def probability(
        self, context: Pattern, token: int | Text | None, back_off: bool = False
    ) -> "Probability":
        """Count how often one token follows a context, in an index of the kind `tokens`.

        Parameters
        ----------
        context : str, bytes, or a sequence of ids
        token : int, str or None
            An id, the text of one token, or None for the end of a document.
        back_off : bool
            Use the longest end of the context that occurs, whatever follows it there.

        Returns
        -------
        Probability
            The count, the context's count, and the length of the context that was used.

        Raises
        ------
        UsageError
            As for `tokenize`, or if the text of `token` is not one token.

        Examples
        --------
        >>> rhyme.probability(" dog on the", " hat", back_off=True)
        Probability(count=1, context_count=2, context_length=2)
        """
        from extmem.kinds.language import END

        model = self._model("probability")
        given = [token] if hasattr(token, "__index__") else token
        following = (END,) if given is None else model.language.terms_for(as_pattern(given))
        if len(following) != 1:
            raise UsageError(
                f"token: {token!r} is {len(following)} tokens, {model.language.ids(following)}; "
                "give one id, or use score"
            )
        terms = model.language.terms_for(as_pattern(context))
        return model.probability(terms, following[0], back_off)

    def score(self, text: Pattern, back_off: bool = True) -> "Scores":
        """Give the `probability` of each token of a text after those before it, in one batch.

        Parameters
        ----------
        text : str, bytes, or a sequence of ids
        back_off : bool
            As for `probability`. Without it, each context goes back to the text's start.

        Returns
        -------
        Scores
            A `Probability` for each token. The first has the empty context.

        Raises
        ------
        UsageError
            As for `tokenize`.

        Examples
        --------
        >>> [row.context_length for row in rhyme.score(" cat sat on the hat")]
        [0, 1, 2, 3, 4]
        """
        model = self._model("score")
        return model.score(model.language.terms_for(as_pattern(text)), back_off)

    def _model(self, method: str) -> "NgramModel":
        from extmem.search.ngram_model import NgramModel

        return NgramModel(self._snapshot, method)
