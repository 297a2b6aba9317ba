"""The board of both emulated targets: each of its peripherals is a call to the virtual bench."""
