/* The ASCII framing, for frame.c. It is a maker's own protocol, not Modbus ASCII. */
#pragma once

#include "line/frame.h"

/* The meter has no such function code, or found the query's LRC wrong. */
enum { ASCII_ERROR_FUNCTION = 1, ASCII_ERROR_LRC = 2 };

void ascii_build(const Query *query, QueryFrame *frame);
Parse ascii_parse(const uint8_t *bytes, size_t size, Frame *frame);
