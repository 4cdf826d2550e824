/* The RTU and Modbus TCP framings, for frame.c. */
#pragma once

#include "line/frame.h"

void rtu_build(const Query *query, QueryFrame *frame);
Parse rtu_parse(const uint8_t *bytes, size_t size, Frame *frame);
/* Sent low byte first. */
uint16_t rtu_crc(const uint8_t *bytes, size_t size);

void tcp_build(const Query *query, uint16_t transaction, QueryFrame *frame);
Parse tcp_parse(const uint8_t *bytes, size_t size, Frame *frame);
