/* What --help prints. */
#pragma once

#include <stdio.h>

#include "cli/subcommand.h"

#define DEFAULT_CONFIG_PATH SYSCONFDIR "/flowgate/flowgate.yaml"

/* `subcommands` ends with NULL. */
void help_print_overview(const Subcommand *const subcommands[], FILE *stream);
void help_print(const Subcommand *subcommand);
