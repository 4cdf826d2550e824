/* Preloaded into the daemon: shifts the wall clock by $CLOCK_STEP_S once $CLOCK_STEP_FILE exists.
 */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    const int result = (int)syscall(SYS_clock_gettime, clock, now);
    const char *file = getenv("CLOCK_STEP_FILE");
    const char *step_s = getenv("CLOCK_STEP_S");
    if (clock == CLOCK_REALTIME && file && step_s && access(file, F_OK) == 0)
        now->tv_sec += strtol(step_s, NULL, 10);
    return result;
}
