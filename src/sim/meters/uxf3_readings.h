/* What a UXF3 measures: its input registers, and the same values in the ASCII protocol. */
#pragma once

#include "sim/meters/meter.h"

enum { UXF3_LAST_INPUT = 0x00DE };

void uxf3_readings_build(SimMeter *meter);
void uxf3_readings_refresh(SimMeter *meter);
void uxf3_readings_serve_ascii(SimMeter *meter, const Query *query, Answer *answer);
