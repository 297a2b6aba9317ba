"""What pyproject.toml cannot hold: the kernels' cffi extension, which serves every later Python."""

from setuptools import setup

setup(
    cffi_modules=["shared/bdbci_kernels/build_cffi.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
