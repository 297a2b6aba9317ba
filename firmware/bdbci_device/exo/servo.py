"""The servo's settings, and lifting it. This imports little, since it runs first after a reset."""

import json
import time

from adafruit_motor.servo import Servo

from bdbci_core import exo_settings
from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

PWM_HZ = 50
_TRAVEL_S = 0.4


def read_settings(folder: str) -> "tuple[dict[str, Any] | None, str]":
    """The settings if they are sound, and what was found."""
    try:
        with open(f"{folder}/{exo_settings.FILE}") as file:
            settings = json.load(file)
        exo_settings.check(settings)
    except OSError:
        return None, "there are none; give `bdbci firmware` a file with --settings"
    except (ValueError, AttributeError) as error:
        return None, f"damaged; give `bdbci firmware` a file with --settings: {error}"
    return settings, ", ".join([f"{key} {settings[key]}" for key in sorted(exo_settings.ALLOWED)])


def lift(pwm: "Any", settings: "dict[str, Any] | None") -> None:
    """Drive the servo off the button: one that merely loses its pulses stays where it is.

    With no settings, no angle is known to be safe, and the servo is never driven.
    """
    if settings:
        Servo(pwm).angle = settings["rest_deg"]
        time.sleep(_TRAVEL_S)
