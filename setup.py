"""The one setting that pyproject.toml cannot hold: compile the kernels' cffi extension."""

from setuptools import setup

setup(cffi_modules=["shared/bdbci_kernels/build_cffi.py:builder"])
