libflowgate_a_SOURCES += \
	src/mqtt/builder.c src/mqtt/builder.h \
	src/mqtt/command_parse.c src/mqtt/command_parse.h \
	src/mqtt/flat_json.c src/mqtt/flat_json.h \
	src/mqtt/intake.c src/mqtt/intake.h \
	src/mqtt/inventory.c src/mqtt/inventory.h \
	src/mqtt/knowledge.c src/mqtt/knowledge.h \
	src/mqtt/payload.c src/mqtt/payload.h \
	src/mqtt/payload_info.c \
	src/mqtt/publisher.c src/mqtt/publisher.h \
	src/mqtt/retained.c src/mqtt/retained.h \
	src/mqtt/roster.c src/mqtt/roster.h \
	src/mqtt/tally.c src/mqtt/tally.h \
	src/mqtt/value_topics.c src/mqtt/value_topics.h \
	src/mqtt/view.c src/mqtt/view.h \
	src/mqtt/homeassistant/control.c \
	src/mqtt/homeassistant/discovery.c src/mqtt/homeassistant/discovery.h \
	src/mqtt/homeassistant/draft.c src/mqtt/homeassistant/draft.h \
	src/mqtt/homeassistant/entity.c src/mqtt/homeassistant/entity.h \
	src/mqtt/homeassistant/health.c \
	src/mqtt/homeassistant/sensor.c \
	src/mqtt/link/alarm.c src/mqtt/link/alarm.h \
	src/mqtt/link/broker_url.c src/mqtt/link/broker_url.h \
	src/mqtt/link/channel.c src/mqtt/link/channel.h \
	src/mqtt/link/client.c src/mqtt/link/client.h \
	src/mqtt/link/clues.c src/mqtt/link/clues.h \
	src/mqtt/link/courier.c src/mqtt/link/courier.h \
	src/mqtt/link/diagnosis.c src/mqtt/link/diagnosis.h \
	src/mqtt/link/dial.c src/mqtt/link/dial.h \
	src/mqtt/link/errand.c src/mqtt/link/errand.h \
	src/mqtt/link/filters.c src/mqtt/link/filters.h \
	src/mqtt/link/letter.c src/mqtt/link/letter.h \
	src/mqtt/link/link.c src/mqtt/link/link.h \
	src/mqtt/link/login.c src/mqtt/link/login.h \
	src/mqtt/link/message.h \
	src/mqtt/link/outbox.c src/mqtt/link/outbox.h \
	src/mqtt/link/redial.c src/mqtt/link/redial.h \
	src/mqtt/link/replay.c src/mqtt/link/replay.h \
	src/mqtt/link/screen.c src/mqtt/link/screen.h \
	src/mqtt/link/senders.c src/mqtt/link/senders.h

check_PROGRAMS += \
	tests/unit/test_command_parse \
	tests/unit/test_intake \
	tests/unit/test_outbox \
	tests/unit/test_redial \
	tests/unit/test_tally
