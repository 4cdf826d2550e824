/* What `main` knows of a subcommand, and hands to it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum { STATUS_DONE = 0, STATUS_FAILED = 1, STATUS_USAGE = 2, STATUS_CONFIG = 78 } Status;

enum { FLAGS_MAX = 12 };

typedef struct {
    const char *name;     /* without the dashes */
    const char *argument; /* "TIME"; NULL for a switch */
    const char *help;
} Flag;

typedef struct Subcommand Subcommand;

typedef struct {
    const Subcommand *subcommand;
    const char *config_path;
    bool json;
    const char *flag_values[FLAGS_MAX];
    size_t operand_count;
    char *const *operands;
} Invocation;

struct Subcommand {
    const char *name;
    const char *operands; /* "METER [NAME...]" */
    size_t operands_min, operands_max;
    const char *summary;
    const char *example;
    bool prints_data;      /* takes --json */
    Flag flags[FLAGS_MAX]; /* besides -c, --json, --help and --version */
    Status (*run)(const Invocation *invocation);
};

/* The flag's argument, "" for a switch that was given, or NULL. */
const char *invocation_flag(const Invocation *invocation, const char *name);

/* Each is defined in the file of its name. */
extern const Subcommand subcommand_run, subcommand_check, subcommand_models, subcommand_status,
    subcommand_scan, subcommand_get, subcommand_set, subcommand_watch, subcommand_history,
    subcommand_backup, subcommand_restore;
