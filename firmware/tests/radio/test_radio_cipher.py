"""Every implementation of AES-CCM, against RFC 3610's vectors and against `cryptography`."""

import importlib
import random
import sys
from functools import partial

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

import bdbci_kernels
from bdbci.bench.m0 import M0
from bdbci.bench.radio.rig import M0_MAIN
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.errors import BdbciError
from bdbci_boards.exo_pi import aesio

RFC_KEY = bytes(range(0xC0, 0xD0))
# Packet vectors 1 to 4: the nonce, the bytes left plain, and what follows those in the output.
RFC_VECTORS = [
    (
        "00000003020100A0A1A2A3A4A5",
        8,
        "588C979A61C663D2F066D0C2C0F989806D5F6B61DAC38417E8D12CFDF926E0",
    ),
    (
        "00000004030201A0A1A2A3A4A5",
        8,
        "72C91A36E135F8CF291CA894085C87E3CC15C439C9E43A3BA091D56E10400916",
    ),
    (
        "00000005040302A0A1A2A3A4A5",
        8,
        "51B1E5F44A197D1DA46B0F8E2D282AE871E838BB64DA8596574ADAA76FBD9FB0C5",
    ),
    (
        "00000006050403A0A1A2A3A4A5",
        12,
        "A28C6865939A9A79FAAA5C4C2A9D4A91CDAC8C96C861B9C9E61EF1",
    ),
]


def cases():
    """Key, nonce, plain part, secret part, and the last of these sealed."""
    for nonce, plain, output in RFC_VECTORS:
        sealed = bytes.fromhex(output)
        secret = bytes(range(plain, plain + len(sealed) - 8))
        yield RFC_KEY, bytes.fromhex(nonce), bytes(range(plain)), secret, sealed
    draw = random.Random(0).randbytes
    for plain_bytes in (0, 1, 12, 14, 15):
        for secret_bytes in (0, 1, 15, 16, 17, 28, 48):
            key, nonce, plain, secret = draw(16), draw(13), draw(plain_bytes), draw(secret_bytes)
            yield key, nonce, plain, secret, AESCCM(key, 8).encrypt(nonce, secret, plain)


# It runs as it stands on the Cortex-M0 too.
CHECK = """
def check(seal, unseal, key, nonce, plain, secret, sealed):
    places = (3, 3 + len(plain), 3 + len(plain) + len(secret))
    packet = bytearray(b"abc" + plain + secret + bytes(8) + b"z")
    seal(key, nonce, packet, *places)
    assert packet == b"abc" + plain + sealed + b"z"
    for at in range(3, len(packet) - 1):
        packet[at] ^= 1 << at % 8
        altered = bytes(packet)
        assert not unseal(key, nonce, packet, *places)
        assert packet == altered
        packet[at] ^= 1 << at % 8
    assert not unseal(key, nonce[:12] + bytes([nonce[12] ^ 1]), packet, *places)
    assert unseal(key, nonce, packet, *places)
    assert packet[: places[2]] == b"abc" + plain + secret
    return 1

print(sum(check(seal, unseal, *case) for case in CASES))
"""


@pytest.mark.parametrize("module", ["bdbci_kernels", "bdbci_device.radio.ccm_aesio"])
def test_on_the_host(module, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "aesio", aesio)
    cipher = importlib.import_module(module)
    exec(CHECK, {"seal": cipher.seal, "unseal": cipher.unseal, "CASES": cases()})
    assert capsys.readouterr().out == "39\n"


def test_on_the_cortex_m0():
    script = f"from bdbci_ccm import seal, unseal\nCASES = {list(cases())!r}\n{CHECK}"
    with pytest.raises(BdbciError, match=r"halted: 39\r?\n"):
        VirtualDevice(partial(M0, extra_files={"main.py": script.encode()}, main=M0_MAIN))


@pytest.mark.parametrize("call", [bdbci_kernels.seal, bdbci_kernels.unseal])
@pytest.mark.parametrize(
    ("key_bytes", "nonce_bytes", "room", "places"),
    [
        (15, 13, 40, (0, 0, 8)),
        (16, 12, 40, (0, 0, 8)),
        (16, 13, 40, (0, 0, 33)),
        (16, 13, 40, (0, 0, 41)),
        (16, 13, 40, (5, 4, 8)),
        (16, 13, 40, (0, 9, 8)),
        (16, 13, 99, (0, 0, 65)),
    ],
)
def test_nothing_reaches_outside_a_buffer(call, key_bytes, nonce_bytes, room, places):
    with pytest.raises(ValueError, match="bad kernel buffer"):
        call(bytes(key_bytes), bytes(nonce_bytes), bytearray(room), *places)
