#include "base/log.h"
#include "cli/subcommand.h"
#include "daemon/daemon.h"

static Status run(const Invocation *invocation)
{
    if (invocation_flag(invocation, "trace"))
        log_set_level(LEVEL_TRACE);
    return (Status)daemon_run(invocation->config_path);
}

const Subcommand subcommand_run = {
    .name = "run",
    .summary = "Run the gateway in the foreground",
    .details = "This is what the service runs. SIGHUP reloads the configuration; SIGTERM and\n"
               "Ctrl-C stop the gateway once the write in progress is finished.",
    .example = "flowgate run -c flowgate.yaml --trace",
    .flags = {{"trace", NULL, "Log every frame with its time"}},
    .run = run,
};
