"""The eye veto."""

from bdbci.decoders.declaration import Option

OPTIONS: tuple[Option, ...] = ()
