libflowgate_a_SOURCES += \
	src/cli/scan/asker.c src/cli/scan/asker.h \
	src/cli/scan/identify.c src/cli/scan/identify.h \
	src/cli/scan/listing.c src/cli/scan/listing.h \
	src/cli/scan/report.c src/cli/scan/report.h \
	src/cli/scan/scan.c \
	src/cli/scan/scope.c src/cli/scan/scope.h \
	src/cli/scan/search.c src/cli/scan/search.h \
	src/cli/scan/sweep.c src/cli/scan/sweep.h
