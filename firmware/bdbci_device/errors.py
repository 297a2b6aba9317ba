"""The two ways in which a command can fail."""


class RefusalError(Exception):
    """The request is not carried out. Its arguments are a protocol reason and a description."""


class FaultError(Exception):
    """The device is not fit to go on. Its arguments are a protocol fault and a description."""
