libflowgate_a_SOURCES += \
	src/store/database.c src/store/database.h \
	src/store/spool.c src/store/spool.h \
	src/store/spool_entry.c src/store/spool_entry.h \
	src/store/spool_file.c src/store/spool_file.h \
	src/store/store.c src/store/store.h
