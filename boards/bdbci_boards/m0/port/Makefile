# Run by build.py, in a copy of this folder that sits beside MicroPython's source.
CROSS_COMPILE = arm-none-eabi-
include $(MICROPYTHON)/py/mkenv.mk
include $(TOP)/py/py.mk

CPU = -mthumb -mcpu=cortex-m0plus
CFLAGS += $(CPU) -std=gnu99 -Os -DNDEBUG -ffunction-sections -fdata-sections
CFLAGS += -I. -I$(TOP) -I$(BUILD)
LDFLAGS += $(CPU) -nostartfiles --specs=nano.specs -Wl,--gc-sections -T link.ld

OURS = bench.c imports.c startup.c
THEIRS = shared/libc/printf.c shared/runtime/gchelper_generic.c
SRC_QSTR += $(OURS)
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/,$(OURS:.c=.o) $(THEIRS:.c=.o))

$(addprefix $(BUILD)/,$(OURS:.c=.o)): CFLAGS += -Wall -Wextra -Wno-unused-parameter -Werror

# gcc's arguments for linking these objects with the frozen firmware, which changes more often.
link.txt: $(OBJ)
	echo $(CFLAGS) $(LDFLAGS) $(OBJ) -lm > $@

include $(TOP)/py/mkrules.mk
