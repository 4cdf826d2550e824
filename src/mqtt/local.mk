libflowgate_a_SOURCES += \
	src/mqtt/builder.c src/mqtt/builder.h \
	src/mqtt/command_parse.c src/mqtt/command_parse.h \
	src/mqtt/flat_json.c src/mqtt/flat_json.h \
	src/mqtt/payload.c src/mqtt/payload.h src/mqtt/payload_info.c
