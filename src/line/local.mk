libflowgate_a_SOURCES += \
	src/line/exchange.c src/line/exchange.h \
	src/line/port.c src/line/port.h
