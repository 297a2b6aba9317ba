"""GPIO numbers, in Broadcom's numbering. The microphone is on USB."""

GYRO_SDA = 2  # I2C1
GYRO_SCL = 3

RADIO_MISO = 9  # SPI0
RADIO_MOSI = 10
RADIO_SCK = 11
RADIO_GDO0 = 24
RADIO_CS = 25  # The kernel keeps CE0 for itself.

SERVO = 12  # PWM0
DISABLE_SWITCH = 16

CABLE_TX = 14  # UART0
CABLE_RX = 15
