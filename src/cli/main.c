#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "cli/arguments.h"

/* In the order in which a new user needs them. */
static const Subcommand *const subcommands[] = {
    NULL,
};

int main(int count, char **arguments)
{
    /* A closed socket or pipe must be an error that we handle, not the end of a write to a meter.
     */
    signal(SIGPIPE, SIG_IGN);
    const Status status = arguments_dispatch(subcommands, count, arguments);

    /* A backup that did not fit on the disk must not look like a success. */
    errno = 0;
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == STATUS_DONE)
        return errno == EPIPE ? STATUS_DONE
                              : (int)report_failure("cannot write the output: %s",
                                                    errno ? strerror(errno) : "write error");
    return (int)status;
}
