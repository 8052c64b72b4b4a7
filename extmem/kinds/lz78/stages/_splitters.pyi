class Sample:
    weight: int
    def __init__(self, stride: int, most: int) -> None: ...

class Splitters:
    count: int
    def __init__(self, sample: Sample, buckets: int) -> None: ...
