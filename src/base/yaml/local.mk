libbase_a_SOURCES += \
	src/base/pool.c src/base/pool.h \
	src/base/yaml/document.c src/base/yaml/document.h \
	src/base/yaml/node.c src/base/yaml/node.h \
	src/base/yaml/number.c \
	src/base/yaml/source.c src/base/yaml/source.h \
	src/base/yaml/tree.c src/base/yaml/tree.h

check_PROGRAMS += tests/unit/test_yaml

libbase_a_SOURCES += \
	src/base/calendar.c src/base/calendar.h \
	src/base/zone.h \
	src/base/zone/convert.c \
	src/base/zone/load.c \
	src/base/zone/rule.c src/base/zone/rule.h \
	src/base/zone/scan.h \
	src/base/zone/tzif.c src/base/zone/tzif.h

check_PROGRAMS += tests/unit/test_zone
