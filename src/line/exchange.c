#include "line/exchange.h"

const char *outcome_name(Outcome outcome)
{
    static const char *const names[OUTCOME_COUNT] = {
        [OUTCOME_OK] = "ok",
        [OUTCOME_EXCEPTION] = "exception",
        [OUTCOME_TIMEOUT] = "timeout",
        [OUTCOME_BAD_CHECKSUM] = "bad_checksum",
        [OUTCOME_TRUNCATED] = "truncated",
        [OUTCOME_WRONG_ADDRESS] = "wrong_address",
        [OUTCOME_GARBLED] = "garbled",
        [OUTCOME_LATE] = "late",
        [OUTCOME_PORT_LOST] = "port_lost",
    };
    return names[outcome];
}

int64_t query_limit_us(const Query *query)
{
    size_t bytes = request_query_bytes(&query->request) + FRAME_BYTES_MAX;
    /* A late reply to an earlier query starts the response time again. */
    return wire_time_us(&query->line, bytes) + 2 * query->response_us + EXCHANGE_GRACE_US;
}
