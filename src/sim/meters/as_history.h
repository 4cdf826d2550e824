/* The clock and the log of an AS meter, as its registers show them. */
#pragma once

#include "sim/meters/meter.h"

enum { AS_CLOCK = 0x010E, AS_CLOCK_LAST = 0x0112, AS_HISTORY = 0x0400 };

/* Takes the keys `logging` and `records`, and starts the clock at this machine's local time. */
void as_history_build(SimMeter *meter, Arguments *arguments);
/* Shows the time, and adds the records that have fallen due. */
void as_history_refresh(SimMeter *meter);
/* After a write to one of the clock's five registers. */
void as_history_adopt_clock(SimMeter *meter);
/* An FC03 from AS_HISTORY up. */
void as_history_read(const SimMeter *meter, const Query *query, Answer *answer);

int64_t as_history_interval_s(const SimMeter *meter);
/* The present, stamped with the last whole interval. */
Moment as_history_moment(const SimMeter *meter);
