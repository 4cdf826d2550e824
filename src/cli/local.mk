bin_PROGRAMS += flowgate
flowgate_SOURCES = src/cli/main.c
flowgate_LDADD = $(GATEWAY_LIBS)

libflowgate_a_SOURCES += \
	src/cli/arguments.c src/cli/arguments.h \
	src/cli/configuration.h \
	src/cli/help.c src/cli/help.h \
	src/cli/run.c \
	src/cli/subcommand.c src/cli/subcommand.h \
	src/cli/table.c src/cli/table.h \
	src/cli/terminal.c src/cli/terminal.h
