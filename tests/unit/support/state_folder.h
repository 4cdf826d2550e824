/* A temporary state folder, and ways to spoil what is in it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/memory.h"
#include "log_record.h"

/* Also starts to record the log afresh. */
char *state_folder_new(void);
void state_folder_free(char *folder);
DEFINE_AUTO(char, state_folder_free)

/* Of the files whose names match a shell pattern. */
size_t state_file_count(const char *folder, const char *pattern);
int64_t state_file_bytes(const char *folder, const char *pattern);

void state_file_run_sql(const char *folder, const char *name, const char *sql);
void state_file_scribble(const char *folder, const char *name, long offset, size_t size);
uint64_t state_file_digest(const char *folder, const char *name);

/* While the disk is full, no file of this process grows or is written past its first byte. */
void pretend_disk_is_full(bool is_full);
