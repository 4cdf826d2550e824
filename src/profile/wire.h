/* The words in which profiles and lines speak of the wire. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { PROTOCOL_RTU, PROTOCOL_ASCII } Protocol;
typedef enum { PARITY_NONE, PARITY_EVEN, PARITY_ODD } Parity;

typedef struct {
    uint32_t baud;
    Parity parity;
    uint8_t stop_bits;
} LineSettings;

/* Modbus Application Protocol 1.1b3, section 5.1. */
typedef enum {
    FUNCTION_NONE = 0,
    FUNCTION_READ_HOLDING = 0x03,
    FUNCTION_READ_INPUT = 0x04,
    FUNCTION_WRITE_COIL = 0x05,
    FUNCTION_WRITE_ONE = 0x06,
    FUNCTION_WRITE_MANY = 0x10,
    FUNCTION_ASCII_READ = 0x100, /* not Modbus: `start` holds the four-digit function code */
} Function;

enum { POINT_WORDS_MAX = 16, READ_WORDS_MAX = 125 };

typedef struct {
    Function function;
    uint16_t start;
    uint16_t count;       /* the words asked for or written */
    uint16_t reply_words; /* the words that a read's reply carries; 0 accepts any number */
    uint16_t words[POINT_WORDS_MAX]; /* what a write sends */
} Request;

static inline bool request_is_write(const Request *request)
{
    return request->function == FUNCTION_WRITE_COIL || request->function == FUNCTION_WRITE_ONE ||
           request->function == FUNCTION_WRITE_MANY;
}

/* Words travel with their high byte first. */
static inline uint16_t wire_word(const uint8_t *data, size_t index)
{
    return (uint16_t)(data[2 * index] << 8 | data[2 * index + 1]);
}

/* The length on the wire of the query, and of its normal reply. */
size_t request_query_bytes(const Request *request);
size_t request_reply_bytes(const Request *request);

/* The time that `bytes` take on the wire, rounded up. */
int64_t wire_time_us(const LineSettings *settings, size_t bytes);
/* The silence between frames: 3.5 characters, and at least 1.75 ms. */
int64_t wire_gap_us(const LineSettings *settings);

/* "none", "even" or "odd". */
const char *parity_name(Parity parity);
