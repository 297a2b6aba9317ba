"""How a model says that a real chip might have misbehaved."""


class MisuseError(BaseException):
    """Not an `Exception`, so that the firmware cannot take it for its own and latch it."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise MisuseError(otherwise)
