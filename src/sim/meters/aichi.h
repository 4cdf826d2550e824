/* How all Aichi meters treat reads and writes. */
#pragma once

#include "sim/meters/meter.h"

typedef struct {
    const Setting *settings; /* these cover every writable register */
    uint16_t most_words;
    /* Limits that depend on the variant or on another setting. */
    bool (*allows)(const SimMeter *meter, uint32_t address, double value);
} AichiRules;

/* FC03, FC06 and FC10; anything else gets exception 01. */
void aichi_serve(SimMeter *meter, const AichiRules *rules, const Query *query, Answer *answer);

/* Both families keep the baud rate at `address`, and their own address in the next register. */
void aichi_show_line(SimMeter *meter, uint32_t address);
void aichi_adopt_line(SimMeter *meter, uint32_t address);
