/* MicroPython includes this file; the defaults of py/mphal.h are all that the port needs. */
