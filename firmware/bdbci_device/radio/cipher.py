"""AES-CCM, from whichever implementation this interpreter has. c/ccm.h describes the calls."""

from bdbci_core.compat import TYPE_CHECKING

__all__ = ["seal", "unseal"]

if TYPE_CHECKING:
    from bdbci_kernels import seal, unseal
else:
    try:
        from bdbci_ccm import seal, unseal  # MicroPython
    except ImportError:
        try:
            from bdbci_kernels import seal, unseal  # CPython
        except ImportError:
            from bdbci_device.radio.ccm_aesio import seal, unseal  # CircuitPython
