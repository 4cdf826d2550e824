bin_PROGRAMS += flowgate
flowgate_SOURCES = src/cli/main.c
flowgate_LDADD = $(GATEWAY_LIBS)

libflowgate_a_SOURCES += \
	src/cli/arguments.c src/cli/arguments.h \
	src/cli/backup.c \
	src/cli/complete.c \
	src/cli/configuration.h \
	src/cli/dialogue/dialogue.c src/cli/dialogue/dialogue.h \
	src/cli/dialogue/direct.c src/cli/dialogue/direct.h \
	src/cli/dialogue/notice.c src/cli/dialogue/notice.h \
	src/cli/dialogue/passage.c src/cli/dialogue/passage.h \
	src/cli/dialogue/remote.c src/cli/dialogue/remote.h \
	src/cli/dialogue/waiter.c src/cli/dialogue/waiter.h \
	src/cli/get.c \
	src/cli/help.c src/cli/help.h \
	src/cli/history.c \
	src/cli/output/columns.c src/cli/output/columns.h \
	src/cli/output/csv.c src/cli/output/csv.h \
	src/cli/output/result.c src/cli/output/result.h \
	src/cli/output/sheet.c src/cli/output/sheet.h \
	src/cli/restore.c \
	src/cli/run.c \
	src/cli/set.c \
	src/cli/settings/backup_file.c src/cli/settings/backup_file.h \
	src/cli/settings/difference.c src/cli/settings/difference.h \
	src/cli/settings/difference_print.c src/cli/settings/difference_print.h \
	src/cli/settings/settings.c src/cli/settings/settings.h \
	src/cli/status.c \
	src/cli/subcommand.c src/cli/subcommand.h \
	src/cli/table.c src/cli/table.h \
	src/cli/terminal.c src/cli/terminal.h \
	src/cli/watch.c

check_PROGRAMS += tests/unit/test_cli_output tests/unit/test_cli_restore
dist_man_MANS += docs/man/flowgate.1
