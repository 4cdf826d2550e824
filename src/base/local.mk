libbase_a_SOURCES += \
	src/base/clock.c src/base/clock.h \
	src/base/error.c src/base/error.h \
	src/base/log.c src/base/log.h \
	src/base/memory.c src/base/memory.h \
	src/base/queue.c src/base/queue.h \
	src/base/text.c src/base/text.h

check_PROGRAMS += tests/unit/test_base
