"""Compress a segment's text into the frames that `frames.py` describes, on other cores."""

from array import array
from bisect import bisect_left
from collections import deque

import zstandard
from zstandard import ZstdCompressionDict

from extmem._util.workers import Task
from extmem.structures.btree import write_btree
from extmem.structures.frames import HEADER, SAMPLE
from extmem.structures.parts import NewParts

# The dictionary is trained on the start of the text: a sample of all of it does no better.
_TRAINING_BYTES = 4 << 20
_LARGEST_DICTIONARY = 64 << 10
_SAMPLE_BYTES = 2 << 20
_TEXT_A_DICTIONARY_BYTE = 64
_SMALLEST_DICTIONARY = 4096
_BATCH_BYTES = 512 << 10
# Reaching a frame means stepping over those before it in its run.
_LONGEST_RUN = 32


class FramesWriter:
    def __init__(self, parts: NewParts, level: int, frame_size: int) -> None:
        self._parts = parts
        self._level = level
        self._frame_size = min(frame_size, parts.pages.page_size)
        self._positions = 0
        self._text = b""  # the start of a frame
        self._separators: list[int] = []
        self._contents: list[tuple[bytes, int]] = []  # and text length, of frames not yet sent off
        self._dictionary: Task[ZstdCompressionDict | None] | None = None
        self._batches: deque[Task[list[bytes]]] = deque()
        self._samples = parts.scratch.file()
        self._frames = self._offset = self._newlines = 0
        self._run_frame = self._run_page = -1

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._positions += len(text)
        self._separators += [offset + len(self._text) for offset in separators]
        self._text += text
        self._cut_frames(len(self._text) - len(self._text) % self._frame_size)
        if self._positions >= _TRAINING_BYTES:
            self._send_off()

    def finish(self) -> None:
        parts = self._parts
        self._cut_frames(len(self._text))
        dictionary = self._send_off()
        while self._batches:
            self._store(self._batches.popleft().result())
        parts.pages.end_component("text")
        self._samples.append(SAMPLE.pack(self._frames, self._offset, self._newlines))
        rows = self._samples.size // SAMPLE.size
        parts.resident["samples"] = write_btree(parts.pages, 3, rows, self._samples.chunks())
        parts.pages.end_component("samples")
        trained = dictionary.result()
        parts.resident["dictionary"] = trained.as_bytes() if trained else b""
        parts.facts.update(frame_size=self._frame_size, samples=rows)
        self._samples.close()

    def _cut_frames(self, length: int) -> None:
        used = 0
        for start in range(0, length, self._frame_size):
            stop = min(start + self._frame_size, length)
            first, used = used, bisect_left(self._separators, stop, used)
            offsets = array("H", [offset - start for offset in self._separators[first:used]])
            self._contents.append((self._text[start:stop] + offsets.tobytes(), stop - start))
        self._text = self._text[length:]
        self._separators = [offset - length for offset in self._separators[used:]]

    def _send_off(self) -> Task[ZstdCompressionDict | None]:
        workers, contents, self._contents = self._parts.workers, self._contents, []
        if self._dictionary is None:
            size = min(self._positions // _TEXT_A_DICTIONARY_BYTE, _LARGEST_DICTIONARY)
            self._dictionary = workers.submit(_train, contents, size, self._level)
        step = _BATCH_BYTES // self._frame_size
        for start in range(0, len(contents), step):
            batch = contents[start : start + step]
            self._batches.append(workers.submit(_compress, batch, self._dictionary, self._level))
        most = _TRAINING_BYTES // _BATCH_BYTES + workers.count
        while self._batches and (len(self._batches) > most or self._batches[0].is_done):
            self._store(self._batches.popleft().result())
        return self._dictionary

    def _store(self, frames: list[bytes]) -> None:
        pages, samples = self._parts.pages, []
        for frame in frames:
            page = self._offset // pages.payload_size
            if page != self._run_page or self._frames - self._run_frame >= _LONGEST_RUN:
                samples.append(SAMPLE.pack(self._frames, self._offset, self._newlines))
                self._run_frame, self._run_page = self._frames, page
            self._frames += 1
            self._offset += len(frame)
            self._newlines += HEADER.unpack_from(frame)[1]
        self._samples.append(b"".join(samples))
        pages.add_bytes(b"".join(frames))


def _train(contents: list[tuple[bytes, int]], size: int, level: int) -> ZstdCompressionDict | None:
    if size < _SMALLEST_DICTIONARY:
        return None
    spread = contents[:: max(1, sum(length for _, length in contents) // _SAMPLE_BYTES)]
    try:
        # With k and d given, zstd trains once instead of searching for them.
        trained = zstandard.train_dictionary(
            size, [content for content, _ in spread], k=200, d=8, f=18, steps=1, level=level
        )
    except zstandard.ZstdError:  # too little, or too uniform, to learn from
        return None
    trained.precompute_compress(level=level)  # once, and not for each batch
    return trained


def _compress(
    contents: list[tuple[bytes, int]], dictionary: Task[ZstdCompressionDict | None], level: int
) -> list[bytes]:
    compressor = zstandard.ZstdCompressor(
        level=level, dict_data=dictionary.result(), write_dict_id=False
    )
    frames = []
    for content, length in contents:
        compressed = compressor.compress(content)
        frames.append(HEADER.pack(len(compressed), content.count(b"\n", 0, length)) + compressed)
    return frames
