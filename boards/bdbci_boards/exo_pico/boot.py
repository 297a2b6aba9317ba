"""Runs once after every reset, the watchdog's included, before USB starts."""

import pwmio
import storage
import usb_cdc

from bdbci_boards.exo_pico import pins
from bdbci_boards.exo_pico.gpio import gpio
from bdbci_device.exo.servo import PWM_HZ, lift, read_settings

# Compiling the rest of the node takes too long to wait for.
lift(pwmio.PWMOut(gpio(pins.SERVO), frequency=PWM_HZ), read_settings("")[0])

usb_cdc.enable(console=True, data=True)  # The console takes byte 3 as an interrupt.
storage.disable_usb_drive()  # A host's write to it would restart the node in mid-step.
