"""Twin of c/noise.c."""


class Noise:
    def __init__(self, params: "list[int]") -> None:
        self._count, self._seed, self._shift = params
        self._word = 0

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        word = self._word or self._seed & 0xFFFFFFFF
        samples = []
        for _ in range(self._count):
            word ^= (word << 13) & 0xFFFFFFFF
            word ^= word >> 17
            word ^= (word << 5) & 0xFFFFFFFF
            samples.append(((word >> 16) - 32768) >> self._shift)
        self._word = word
        return samples
