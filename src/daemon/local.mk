libflowgate_a_SOURCES += \
	src/daemon/daemon.c src/daemon/daemon.h \
	src/daemon/fleet.c src/daemon/fleet.h \
	src/daemon/loop.c src/daemon/loop.h \
	src/daemon/notify.c src/daemon/notify.h \
	src/daemon/past.c src/daemon/past.h
