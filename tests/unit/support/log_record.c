#include "log_record.h"

#include <string.h>

#include "base/log.h"
#include "base/text.h"

static char transcript[16384];

static void record(LogLevel level, const LogSubject *subject, const char *message)
{
    (void)level;
    (void)subject;
    text_append(transcript, sizeof transcript, "%s\n", message);
}

size_t logged_count(const char *text)
{
    size_t count = 0;
    for (const char *at = transcript; (at = strstr(at, text)); at++)
        count++;
    return count;
}

void log_record_afresh(void)
{
    transcript[0] = '\0';
    log_set_sink(record);
}
