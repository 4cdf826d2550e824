/* What systemd is told about the service. Without systemd, nothing is sent. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void notify_ready(void);
void notify_reloading(void);
void notify_stopping(void);
/* "3 of 4 meters online, broker connected" */
void notify_status(size_t online_count, size_t meter_count, bool broker_connected);
/* The status of a service that cannot go on. */
void notify_failure(const char *reason);

/* Feeds the watchdog. */
void notify_alive(void);
/* How often to do so. */
int64_t notify_alive_interval_us(void);
