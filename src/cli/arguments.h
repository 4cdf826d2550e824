/* From the command line to a subcommand's run. */
#pragma once

#include "cli/subcommand.h"

/* Options may stand anywhere, also before the subcommand. `subcommands` ends with NULL. */
Status arguments_dispatch(const Subcommand *const subcommands[], int count, char **arguments);
