"""The operator's console: a web page on this computer. Its HTTP routes are private."""
