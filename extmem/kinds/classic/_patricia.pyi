from extmem.structures.arrays import Array

def fill_nodes(
    lengths: Array,
    shared: Array,
    symbols: Array,
    symbols_before: Array,
    longest: int,
    sizes: Array,
    depths: Array,
    starts: Array,
    labels: Array,
) -> int: ...
