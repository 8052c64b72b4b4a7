"""Cache policies in the simplest way, and traces to put to them."""

from collections import OrderedDict

import extmem_storage


class Lru:
    def __init__(self, capacity):
        self.capacity, self.pages = capacity, []

    def use(self, page):
        if is_there := page in self.pages:
            self.pages.remove(page)
            self.pages.append(page)
        return is_there

    def add(self, page, later):
        self.pages = [*self.pages, page][-self.capacity :]


class Optimal:
    def __init__(self, capacity):
        self.capacity, self.pages = capacity, set()

    def use(self, page):
        return page in self.pages

    def add(self, page, later):
        if len(self.pages) == self.capacity:
            self.pages.remove(max(self.pages, key=[*later, *self.pages].index))
        self.pages.add(page)


class S3Fifo:
    def __init__(self, capacity):
        self.capacity, self.was_full = capacity, False
        self.trial, self.main, self.ghosts = OrderedDict(), OrderedDict(), OrderedDict()

    def use(self, page):
        for queue in (self.trial, self.main):
            if page in queue:
                queue[page] = min(queue[page] + 1, 3)
                return True
        return False

    def add(self, page, later=None):
        is_ghost, share = self.ghosts.pop(page, False), max(self.capacity // 10, 1)
        if len(self.trial) + len(self.main) == self.capacity:
            self.was_full = True
            from_main = len(self.main) > self.capacity - share
            if from_main or not self._end_a_trial():
                while (oldest := self.main.popitem(last=False))[1]:
                    self.main[oldest[0]] = oldest[1] - 1
        is_main = is_ghost or (not self.was_full and len(self.trial) >= share)
        (self.main if is_main else self.trial)[page] = 0

    def _end_a_trial(self):
        while self.trial:
            page, uses = self.trial.popitem(last=False)
            if uses < 2:
                self.ghosts[page] = True
                if len(self.ghosts) > 9 * self.capacity // 10:
                    self.ghosts.popitem(last=False)
                return True
            self.main[page] = 0
        return False


def misses_of(cache, fetches):
    total = 0
    for number, fetch in enumerate(fetches):
        missing = [page for page in dict.fromkeys(fetch) if not cache.use(page)]
        total += len(missing)
        later = [page for pages in fetches[number + 1 :] for page in pages]
        for page in sorted(missing) if cache.capacity else ():
            cache.add(page, later)
    return total


def skewed_fetches(rng, count, pages, sizes=(1, 1, 2, 9)):
    return [
        [int(pages * rng.random() ** 3) for _ in range(rng.choice(sizes))] for _ in range(count)
    ]


def numbered_pages(path, count, backend="zarr"):
    """Page n starts with n."""
    with extmem_storage.PageWriter(path, 256, backend) as writer:
        writer.add_pages("numbers", (b"%d " % number for number in range(count)))
    return path
