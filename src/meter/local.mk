libflowgate_a_SOURCES += \
	src/meter/change.c src/meter/change.h \
	src/meter/change_check.c src/meter/change_check.h \
	src/meter/command.c src/meter/command.h \
	src/meter/event.c src/meter/event.h \
	src/meter/meter.c src/meter/meter.h \
	src/meter/meter_clock.c src/meter/meter_clock.h \
	src/meter/move.c src/meter/move.h \
	src/meter/orders.c src/meter/orders.h \
	src/meter/poll.c src/meter/poll.h \
	src/meter/presence.c src/meter/presence.h \
	src/meter/read_pass.c src/meter/read_pass.h \
	src/meter/refresh.c src/meter/refresh.h \
	src/meter/saving.c src/meter/saving.h \
	src/meter/state.c src/meter/state.h \
	src/meter/totals.c src/meter/totals.h
