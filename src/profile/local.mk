libflowgate_a_SOURCES += \
	src/profile/point_set.c src/profile/point_set.h \
	src/profile/wire.c src/profile/wire.h
