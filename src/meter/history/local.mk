libflowgate_a_SOURCES += \
	src/meter/history/anchor.c \
	src/meter/history/begin.c \
	src/meter/history/cursor.c src/meter/history/cursor.h \
	src/meter/history/fetcher.c src/meter/history/fetcher.h \
	src/meter/history/follower.c src/meter/history/follower.h \
	src/meter/history/history.c src/meter/history/history.h \
	src/meter/history/read.c \
	src/meter/history/reader.c src/meter/history/reader.h \
	src/meter/history/seek.c \
	src/meter/history/stretch.c src/meter/history/stretch.h \
	src/meter/history/survey.c src/meter/history/survey.h \
	src/meter/history/tape.c src/meter/history/tape.h \
	src/meter/history/walk.h

libtestsupport_a_SOURCES += tests/unit/support/logger.c tests/unit/support/logger.h
check_PROGRAMS += tests/unit/test_history
