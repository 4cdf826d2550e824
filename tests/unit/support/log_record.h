/* Records the log instead of printing it. */
#pragma once

#include <stddef.h>

void log_record_afresh(void);
/* How often `text` has been logged. */
size_t logged_count(const char *text);
