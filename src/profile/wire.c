#include "profile/wire.h"

#include "base/clock.h"

enum {
    RTU_FRAME_BYTES = 4, /* address, function and CRC */
    ASCII_QUERY_BYTES = 11,
    ASCII_REPLY_BYTES = 29, /* with a data field of 16 characters, as its length is not fixed */
    GAP_MIN_US = 1750,      /* Modbus over Serial Line 1.02, section 2.5.1.1 */
};

size_t request_query_bytes(const Request *request)
{
    if (request->function == FUNCTION_ASCII_READ)
        return ASCII_QUERY_BYTES;
    if (request->function == FUNCTION_WRITE_MANY)
        return RTU_FRAME_BYTES + 5 + 2 * (size_t)request->count;
    return RTU_FRAME_BYTES + 4;
}

size_t request_reply_bytes(const Request *request)
{
    if (request->function == FUNCTION_ASCII_READ)
        return ASCII_REPLY_BYTES;
    if (request_is_write(request))
        return RTU_FRAME_BYTES + 4;
    const size_t words = request->reply_words > 0 ? request->reply_words : request->count;
    return RTU_FRAME_BYTES + 1 + 2 * words;
}

int64_t wire_time_us(const LineSettings *settings, size_t bytes)
{
    const int64_t character_bits = 1 + 8 + (settings->parity != PARITY_NONE) + settings->stop_bits;
    return ((int64_t)bytes * character_bits * US_PER_S + settings->baud - 1) / settings->baud;
}

int64_t wire_gap_us(const LineSettings *settings)
{
    return time_later((wire_time_us(settings, 7) + 1) / 2, GAP_MIN_US);
}

const char *parity_name(Parity parity)
{
    static const char *const names[] = {"none", "even", "odd"};
    return names[parity];
}
