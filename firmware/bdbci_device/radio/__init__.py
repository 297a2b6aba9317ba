"""The radio link, which only a board that has a radio imports. See docs/radio.md."""
