"""As much of CircuitPython's `aesio` as the radio uses, since Blinka has none."""

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

MODE_CBC = 2
MODE_CTR = 6


class AES:
    def __init__(self, key: bytes, mode: int, first_block: bytes) -> None:
        chain = modes.CBC(first_block) if mode == MODE_CBC else modes.CTR(first_block)
        self._encryptor = Cipher(algorithms.AES(bytes(key)), chain).encryptor()

    def encrypt_into(self, source: bytes, destination: bytearray) -> None:
        memoryview(destination)[:] = self._encryptor.update(source)
