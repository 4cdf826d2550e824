/* Structured entries under systemd, plain lines elsewhere. Safe from any thread. */
#pragma once

#include <stdbool.h>

#include "base/memory.h"

/* The values are syslog priorities. */
typedef enum { LEVEL_ERROR = 3, LEVEL_WARNING = 4, LEVEL_INFO = 6, LEVEL_TRACE = 7 } LogLevel;

/* What a message is about; either name may be NULL, and so may the whole. */
typedef struct {
    const char *bus;
    const char *meter;
} LogSubject;

typedef void LogSink(LogLevel level, const LogSubject *subject, const char *message);

/* Call these before any thread starts. The defaults are LEVEL_INFO and standard error. */
void log_set_level(LogLevel most_verbose);
void log_set_sink(LogSink *sink);
/* Switches to the journal's own protocol if standard error leads there. */
void log_prefer_journal(void);

bool log_wants(LogLevel level);
void log_write(LogLevel level, const LogSubject *subject, const char *format, ...) PRINTF_LIKE(3);

#define log_error(...) log_write(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_write(LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_write(LEVEL_INFO, __VA_ARGS__)
#define log_trace(...) log_write(LEVEL_TRACE, __VA_ARGS__)
